"""Rotatory strengths in the layouts that ORCA and Gaussian print, with made-up numbers."""

import pytest

from qm9quad.calculations.programs.gaussian import read_gaussian
from qm9quad.calculations.programs.orca import read_orca

ORCA_5 = """
         ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS
   1   50000.0    200.0   0.200000000   1.0
   2   40000.0    250.0   0.100000000   1.0
   3   25000.0    400.0   spin forbidden (mult=3)

                             CD SPECTRUM
   1     200.0  50000.0      7.00000   0.1
   2     250.0  40000.0  -1234.50000   0.1
   3   25000.0    400.0 spin forbidden

"""
ORCA_5_VELOCITY = """
         CD SPECTRUM VIA TRANSITION VELOCITY DIPOLE MOMENTS
   1   50000.0    200.0      8.00000   0.1
   2   40000.0    250.0     -3.00000   0.1

SPIN ORBIT CORRECTED CD SPECTRUM VIA TRANSITION VELOCITY DIPOLE MOMENTS
   0   1   25000.0    400.0     99.00000   0.1

"""
ORCA_6 = """
                     ABSORPTION SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS
  0-1A  ->  1-3A    3.099605   25000.0   400.0   0.000000000   0.0
  0-1A  ->  1-1A    4.959368   40000.0   250.0   0.100000000   1.0
  0-1A  ->  2-1A    6.199210   50000.0   200.0   0.200000000   1.0

                     CD SPECTRUM VIA TRANSITION ELECTRIC DIPOLE MOMENTS
  0-1A  ->  1-3A    3.099605   25000.0   400.0    0.00000   0.0
  0-1A  ->  1-1A    4.959368   40000.0   250.0   -4.00000   0.1
  0-1A  ->  2-1A    6.199210   50000.0   200.0    7.00000   0.1

                     CD SPECTRUM VIA TRANSITION VELOCITY DIPOLE MOMENTS
  0-1A  ->  1-3A    3.099605   25000.0   400.0    0.00000   0.0
  0-1A  ->  1-1A    4.959368   40000.0   250.0-1234.50000   0.1
  0-1A  ->  2-1A    6.199210   50000.0   200.0    8.00000   0.1

"""
TENSOR = """ Total R(velocity) tensor for State=          2
                 1             2             3
      1  -0.108779D+01  0.116462D+01  0.141578D+01
      2   0.501189D+00  0.176502D+01  0.321845D+01
"""
GAUSSIAN = """ ----------
 # B3LYP/6-31G* TD=50-50
 ----------
 Charge =  0 Multiplicity = 1
 SCF Done:  E(RB3LYP) =  -76.4 A.U.
       state          XX          YY          ZZ    R(velocity)    E-M Angle
         1         0.0000      0.0000      0.0000      0.0000       90.00
         2        -1.0000     -2.0000     -6.0000     -3.0000      120.00
{tensor}         3   ************-123456.0000      4.0000      8.0000       60.00
       state          XX          YY          ZZ     R(length)
         1         0.0000      0.0000      0.0000      0.0000
         2        -1.0000     -2.0000     -9.0000     -4.0000
         3         1.0000      2.0000     18.0000      7.0000
 Excitation energies and oscillator strengths:
 Excited State   1:      Triplet-A      3.0996 eV  400.00 nm  f=0.0000
 Excited State   2:      Singlet-A      4.9594 eV  250.00 nm  f=0.1000
 Excited State   3:      Singlet-A      6.1992 eV  200.00 nm  f=0.2000
 Normal termination of Gaussian
"""


def excitations(output):
    return [output.values.get(name) for name in ("f1", "r1", "f2", "r2", "r3")]


@pytest.mark.parametrize(
    ("tables", "first", "second"),
    [(ORCA_5, -1234.5, 7), (ORCA_5 + ORCA_5_VELOCITY, -3, 8), (ORCA_6, -1234.5, 8)],
    ids=["only the length form", "version 5", "version 6"],
)
def test_orcas_strengths_stay_with_their_states(tables, first, second):
    output = read_orca(f"|  1> ! PBE def2-SVP\n{tables}\nORCA TERMINATED NORMALLY")
    assert excitations(output) == [0.1, first, 0.2, second, None]


@pytest.mark.parametrize("tensor", ["", TENSOR], ids=["plain", "with tensors"])
def test_gaussians_strengths_stay_with_their_states(tensor):
    assert excitations(read_gaussian(GAUSSIAN.format(tensor=tensor))) == [0.1, -3, 0.2, 8, None]
