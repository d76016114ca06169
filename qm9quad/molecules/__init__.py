"""The data model: `Molecules`, the flat arrays behind it, and how it is stored in HDF5."""
