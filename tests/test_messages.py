"""Python users are told keywords and methods, and users of the command line options."""

import pytest
from helpers import census, told

import qm9quad
from qm9quad.errors import InputError, in_python_terms, on_command_line, warn


@pytest.fixture(autouse=True)
def _in_python():
    on_command_line.set(False)


@pytest.mark.parametrize(
    ("written", "shown"),
    [
        ("add --skip-bad, or give -n", "add skip_bad=, or give n="),
        ("add --calculator xtb or pyscf", 'add calculator="xtb" or pyscf'),
        ('as with --atoms "resname LIG"', 'as with atoms="resname LIG"'),
        ("give --charge -1 and --unit eV", 'give charge=-1 and units="eV"'),
        ("use `qm9quad compute --name NAME`", "use `compute(name=NAME)`"),
        ("run `xtb --ohess` on a--b.xyz, line -1", "run `xtb --ohess` on a--b.xyz, line -1"),
    ],
)
def test_options_become_keywords(written, shown):
    @in_python_terms
    def fail():
        raise InputError(written)

    with pytest.raises(InputError) as caught:
        fail()
    assert (str(caught.value), told(warn, written)[1]) == (shown, shown)


def test_each_reader_gets_their_own_spelling(cli):
    with pytest.raises(InputError, match=r"add temperature=$"):
        qm9quad.select("qm9-sample", reweight_by="G")
    with pytest.raises(InputError, match=r"`compute\(\)`"):
        census(["a"]).estimate()
    assert "add --temperature" in cli.error("select", "qm9-sample", "--reweight-by", "G", "-o", "s")
