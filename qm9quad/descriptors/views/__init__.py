"""The views, one in each file. A view is one family of descriptors."""
