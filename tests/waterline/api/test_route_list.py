import re
from pathlib import Path

from waterline.api.routes import OPERATIONS

DOCS = Path(__file__).parents[3] / "docs" / "api.md"


def test_the_docs_list_every_route_and_no_other():
    section = DOCS.read_text().split("## Routes")[1].split("\n## ")[0]
    listed = set()
    for row in re.findall(r"^\|.*\|(.*)\|(.*)\|$", section, re.MULTILINE):
        paths, below = (re.findall(r"`(.*?)`", cell) for cell in row)
        listed |= {*paths, *(f"{paths[-1]}/{each}" for each in below)}
    assert listed == {operation.path for operation in OPERATIONS}
