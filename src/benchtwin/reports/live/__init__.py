"""The live page: a report that renews itself, served by a process of its own."""
