"""Quantum ESPRESSO and CP2K, whose cutoffs, k-points and potentials come from a user's template."""

import re

FORCES_SECTION = "&FORCES ON\n&END FORCES\n"


def espresso_with_forces(text: str) -> str:
    """Set tprnfor in the namelist &CONTROL."""
    text, count = re.subn(r"(?im)^([^!\n]*\btprnfor *= *)[.\w]+", r"\1.true.", text)
    return text if count else re.sub(r"(?im)^( *&control\b)", r"\1\n  tprnfor = .true.\n", text)


def cp2k_with_forces(text: str) -> str:
    """Make a single point compute the forces, and print them by FORCE_EVAL/PRINT/FORCES."""
    text = re.sub(
        r"(?im)^(\s*RUN_TYPE\s+)(ENERGY|WFN_OPT|WAVEFUNCTION_OPTIMIZATION)\b",
        r"\1ENERGY_FORCE",
        text,
    )
    open_sections: list[str] = []
    starts = {}
    for line in re.finditer(r"(?m)^[ \t]*&(\w+).*\n", text):
        if line[1].upper() == "END":
            open_sections = open_sections[:-1]
        else:
            open_sections.append(line[1].upper())
            starts["/".join(open_sections)] = line.end()
    if "FORCE_EVAL/PRINT/FORCES" in starts or "FORCE_EVAL" not in starts:
        return text
    if "FORCE_EVAL/PRINT" in starts:
        place, addition = starts["FORCE_EVAL/PRINT"], FORCES_SECTION
    else:
        place, addition = starts["FORCE_EVAL"], f"&PRINT\n{FORCES_SECTION}&END PRINT\n"
    return text[:place] + addition + text[place:]
