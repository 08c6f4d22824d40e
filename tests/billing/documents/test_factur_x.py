"""The appended update, beside what the factur-x package makes of the same file."""

import io
import re
import shutil
import subprocess

import facturx
import pytest
import typst
from pypdf import PdfReader

from billing.documents import factur_x

XML, AUTHOR = b"<invoice>\xc3\xbc</invoice>", "Облако ) \\ >> trailer"


@pytest.fixture(scope="module")
def plain():
    source = b'#set document(title: "trailer <<", date: datetime(year: 2025, month: 3, day: 1))\nSample page'
    return typst.compile(source, ignore_system_fonts=True, pdf_standards=["a-2b"])


def described(pdf):
    reader = PdfReader(io.BytesIO(pdf), strict=True)
    (spec,) = (each.get_object() for each in reader.root_object["/AF"])
    file = spec["/EF"]["/F"]
    return {
        "page": reader.pages[0].extract_text(),
        "attachments": dict(reader.attachments),
        "catalog": sorted(reader.root_object),
        "spec": {key: value for key, value in spec.items() if key != "/EF"},
        "file": (file["/Type"], file["/Subtype"], file["/Params"]["/Size"], sorted(file["/Params"])),
        "info": (reader.metadata.title, reader.metadata.author),
        "xmp": re.sub(rb"\d{4}-\d\d-\d\dT[\d:]+", b"", reader.xmp_metadata.stream.get_data()),
    }


def test_it_says_what_the_package_would(plain, monkeypatch):
    ours = factur_x.attach_xml(plain, XML, title="Invoice 1", author=AUTHOR)
    monkeypatch.setattr(factur_x, "_END", re.compile(b"another layout"))
    theirs = factur_x.attach_xml(plain, XML, title="Invoice 1", author=AUTHOR)
    assert (ours.startswith(plain), theirs.startswith(plain)) == (True, False)
    assert described(ours) == described(theirs)
    assert facturx.get_xml_from_pdf(ours, check_xsd=False) == facturx.get_xml_from_pdf(
        theirs, check_xsd=False
    )


@pytest.mark.skipif(not shutil.which("pdfdetach"), reason="poppler is not installed")
def test_another_reader_finds_the_xml_with_no_complaint(plain, tmp_path):
    (tmp_path / "a.pdf").write_bytes(factur_x.attach_xml(plain, XML, title="Invoice 1", author=AUTHOR))
    done = subprocess.run(["pdfdetach", "-saveall", "a.pdf"], cwd=tmp_path, capture_output=True, check=True)
    assert (done.stderr, (tmp_path / "factur-x.xml").read_bytes()) == (b"", XML)
