"""Other tools' chain files: PRISM, Storm, MatrixMarket and CSV. They hold data, never code."""
