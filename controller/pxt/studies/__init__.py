"""Work that takes many plans or much time: comparisons, Table 1, traffic, optimising."""
