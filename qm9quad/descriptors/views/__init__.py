"""The views, one in each file. A view is one family of descriptors.

To add one, write a subclass of `base.View` in a new file here. The registry finds it.
"""
