"""The twin: physics on a virtual clock, behind emulators of the instruments' wire protocols."""
