"""The figures of Epperly and Moreno (2023), reproduced."""
