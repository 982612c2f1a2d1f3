"""From a bench file to connected instruments, real or simulated."""
