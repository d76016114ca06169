"""Physical constants and the sizes of the atomic units, from CODATA 2018."""

BOHR_IN_ANGSTROM = 0.529177210903
E_BOHR_IN_DEBYE = 2.541746473
HARTREE_IN_EV = 27.211386245988
HARTREE_IN_KJ_PER_MOL = 2625.4996394799
HARTREE_IN_WAVENUMBERS = 219474.6313632
WAVENUMBER_IN_GHZ = 29.9792458
CALORIE_IN_JOULE = 4.184
"""The thermochemical calorie, which is exact by definition."""
BOLTZMANN_IN_HARTREE_PER_KELVIN = 3.166811563e-6
EV_TIMES_NM = 1e7 / HARTREE_IN_WAVENUMBERS * HARTREE_IN_EV
"""A photon's energy times its wavelength, hc."""
ROTATORY_ATOMIC_UNIT_IN_CGS = 471.44365e-40
"""e * bohr times two Bohr magnetons, in esu^2 cm^2."""
