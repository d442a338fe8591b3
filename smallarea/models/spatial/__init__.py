"""Effects that neighbouring domains share, which `eblup` and `fh` fit when given a map."""
