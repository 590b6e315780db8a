"""Readers of rows and columns: link tables, edge lists, matrices, workbooks and demands."""
