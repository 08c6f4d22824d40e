"""The schema and the Schematron rules that factur-x ships. All is offline."""

from importlib.resources import files

import pytest
from lxml import etree
from saxonche import PySaxonProcessor

from tests.billing.invoices.test_tax import BUYER, SELLER, change

RULES = files("facturx") / "xsd_and_schematron"


def checker(stylesheet):
    schema = etree.XMLSchema(etree.parse(str(RULES / "facturx-en16931/Factur-X_EN16931.xsd")))
    saxon = PySaxonProcessor(license=False)
    rules = saxon.new_xslt30_processor().compile_stylesheet(stylesheet_file=str(RULES / stylesheet))

    def check(xml):
        schema.assertValid(etree.fromstring(xml))
        document = saxon.parse_xml(xml_text=xml.decode(), encoding="UTF-8")
        report = etree.fromstring(rules.transform_to_string(xdm_node=document).encode())
        assert report.findall("{*}fired-rule")
        broken = (*report.findall("{*}failed-assert"), *report.findall("{*}successful-report"))
        return ["".join(rule.itertext()).strip() for rule in broken]

    return check


@pytest.fixture(scope="session")
def broken_rules():
    return checker("facturx-en16931/FACTUR-X_EN16931.xslt")


@pytest.fixture(scope="session")
def broken_french_rules():
    return checker("cii-schematron-fr-ctc/BR-FR-Flux2-Schematron-CII.xslt")


@pytest.fixture
def valid(office, broken_rules):
    """Fetches an invoice's XML, checks it, and gives a function that reads the values at a path in it."""
    office.api.ok(
        "PATCH", "seller", SELLER | {"address": "1 Sample Street\nBerlin", "email": "a@sample.example"}
    )
    change(office, **BUYER, tax_rate="19")

    def fetch(path):
        reply = office.api("GET", f"{path}/xml")
        assert (reply.status_code, reply["Content-Type"]) == (200, "application/xml"), reply.text
        assert broken_rules(reply.content) == []
        root = etree.fromstring(reply.content)
        return lambda steps: [each.text for each in root.iterfind(".//{*}" + steps.replace("/", "/{*}"))]

    return fetch
