"""Online estimators over compiled kernels. Nothing here opens a file or reads a clock."""
