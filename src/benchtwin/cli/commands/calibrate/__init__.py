"""Learn how a sensor responds, from known concentrations."""
