"""One module for each command, with a function `command`; a package is a group of them."""
