"""Attaching an invoice's XML to its PDF, as Factur-X asks.

The factur-x package parses and rewrites the whole file, which takes several times as long as to typeset it.
So the few new objects are appended as an incremental update (ISO 32000-1, 7.5.6), which PDF/A allows.
"""

import hashlib
import re
import zlib
from datetime import UTC, datetime

_END = re.compile(rb"trailer\s*<<(?P<trailer>.*)>>\s*startxref\s*(?P<xref>\d+)\s*%%EOF\s*\Z", re.DOTALL)
_ONE_TABLE = re.compile(rb"xref\s+0 (\d+)\s+")
_CATALOG = re.compile(rb"\d+ 0 obj\s*<<(.*?)>>\s*endobj", re.DOTALL)
_ENTRY_BYTES = 20
_NAME = b"(factur-x.xml)"


def attach_xml(pdf: bytes, xml: bytes, *, title: str, author: str) -> bytes:
    """`pdf` is PDF/A as typst writes it. The result is PDF/A-3."""
    import facturx  # it is slow to import, and billing never needs it

    about = {"author": author, "title": title, "subject": title, "keywords": "Factur-X"}
    if updated := _appended(pdf, xml, facturx.generate_xmp_bytes("factur-x", "en16931", None, about), about):
        return updated
    how = {"flavor": "factur-x", "level": "en16931", "check_xsd": False, "check_schematron": False}
    return bytes(
        facturx.generate_from_binary(pdf, xml, pdf_metadata=about, afrelationship="alternative", **how)
    )


def _appended(pdf: bytes, xml: bytes, xmp: bytes, about: dict[str, str]) -> bytes | None:
    """None if another version of typst lays its files out in another way."""
    end = _END.match(pdf, pdf.rfind(b"trailer"))
    table = end and _ONE_TABLE.match(pdf, int(end["xref"]))
    if not end or not table:
        return None
    root, info = _reference(b"Root", end["trailer"]), _reference(b"Info", end["trailer"])
    entry = table.end() + _ENTRY_BYTES * root
    found = _CATALOG.match(pdf, int(pdf[entry : entry + 10]))
    catalog = found[1] if found else b""
    metadata = _reference(b"Metadata", catalog)
    if not (root and info and metadata) or re.search(rb"/(Names|AF|PageMode)\b", catalog):
        return None

    file, spec = int(table[1]), int(table[1]) + 1
    checksum = hashlib.md5(xml, usedforsecurity=False).hexdigest().encode()
    now = f"{datetime.now(UTC):D:%Y%m%d%H%M%S}Z".encode()
    objects = {
        root: b"<<%b/AF[%d 0 R]/Names<</EmbeddedFiles<</Names[%b %d 0 R]>>>>/PageMode/UseAttachments>>"
        % (catalog, spec, _NAME, spec),
        info: b"<<%b>>" % b"".join(_info_entry(name, about[name]) for name in ("title", "author", "subject")),
        metadata: _stream(b"/Type/Metadata/Subtype/XML", xmp),
        file: _stream(
            b"/Type/EmbeddedFile/Subtype/text#2Fxml/Params<</CheckSum<%b>/ModDate(%b)/Size %d>>"
            % (checksum, now, len(xml)),
            xml,
        ),
        spec: b"<</Type/Filespec/F%b/UF%b/Desc(Factur-X XML file)/AFRelationship/Alternative"
        b"/EF<</F %d 0 R/UF %d 0 R>>>>" % (_NAME, _NAME, file, file),
    }
    updated, xref = pdf + b"\n", b"xref\n0 1\n0000000000 65535 f \n"
    for number, body in sorted(objects.items()):
        xref += b"%d 1\n%010d 00000 n \n" % (number, len(updated))
        updated += b"%d 0 obj\n%b\nendobj\n" % (number, body)
    trailer = re.sub(rb"/Size \d+", b"/Size %d/Prev %b" % (spec + 1, end["xref"]), end["trailer"], count=1)
    return b"%b%btrailer\n<<%b>>\nstartxref\n%d\n%%%%EOF\n" % (updated, xref, trailer, len(updated))


def _reference(key: bytes, dictionary: bytes) -> int:
    found = re.search(rb"/%b (\d+) 0 R" % key, dictionary)
    return int(found[1]) if found else 0


def _info_entry(name: str, text: str) -> bytes:
    # In hexadecimal, so that no name can be read as syntax.
    return f"/{name.title()}<FEFF{text.encode('utf-16-be').hex()}>".encode()


def _stream(entries: bytes, content: bytes) -> bytes:
    packed = zlib.compress(content)
    return b"<<%b/Filter/FlateDecode/Length %d>>\nstream\n%b\nendstream" % (entries, len(packed), packed)
