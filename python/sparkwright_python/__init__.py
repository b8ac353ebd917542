"""The side of Sparkwright that runs in Python. It has no public names: only Sparkwright starts it."""
