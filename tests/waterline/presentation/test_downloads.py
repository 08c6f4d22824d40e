import pytest
from asgiref.sync import async_to_sync
from django.db import connection
from django.test import AsyncClient

from billing.documents import spreadsheet
from billing.models import Invoice
from tests.factories import by_staff, make_invoice
from waterline.access.keys import create_key
from waterline.presentation.downloads import LINES_AT_ONCE, CsvDownload


def test_under_asgi_the_first_part_is_sent_before_the_rest_is_written():
    lines = (f"{number}\n" for number in range(10 * LINES_AT_ONCE))

    async def first_part():
        return await anext(aiter(CsvDownload(lines, "a.csv")))

    assert async_to_sync(first_part)().startswith(b"0\n1\n")
    assert next(lines) == f"{LINES_AT_ONCE}\n"


@pytest.mark.filterwarnings("error:StreamingHttpResponse must consume")
@pytest.mark.parametrize("name", ["invoices", "lines", "journal", "payments"])
def test_each_export_streams_the_same_under_asgi(db, client, name):
    make_invoice()
    route = f"/api/v1/exports/{name}.csv"
    key = {"Authorization": f"Bearer {create_key(name='a', scope='full', **by_staff())[1]}"}

    async def download():
        return b"".join([part async for part in await AsyncClient().get(route, headers=key)])

    assert async_to_sync(download)() == client.get(route, headers=key).getvalue()


def test_a_slow_download_keeps_no_transaction_or_cursor_open(transactional_db, monkeypatch):
    monkeypatch.setattr(spreadsheet, "INVOICES_AT_ONCE", 2)
    numbers = [make_invoice().number for _ in range(3)]
    lines = spreadsheet.invoices_csv(Invoice.objects.all())
    _, first = next(lines), next(lines)
    with connection.cursor() as cursor:
        cursor.execute("SELECT FROM pg_cursors")
        assert (cursor.rowcount, connection.in_atomic_block) == (0, False)
    assert [line.split('"')[1] for line in [first, *lines]] == numbers
    assert len(list(spreadsheet.invoices_csv(Invoice.objects.none()))) == 1
