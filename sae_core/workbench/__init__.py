"""The app's way in. It imports from here, and from nowhere else in the core but `base`."""
