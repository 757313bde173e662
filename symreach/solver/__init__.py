"""The grid solver. It knows no SymPy and no particular model, only `symreach.contract`."""
