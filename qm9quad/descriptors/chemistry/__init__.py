"""Cheap chemical models: Lewis structures, atomic charges and Hueckel orbitals."""
