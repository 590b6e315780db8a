"""The optimiser's two inner loops as machine code. Nothing else imports Numba."""
