"""Other programs' files, and estimating and calibrating from them."""
