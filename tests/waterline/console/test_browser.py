"""In Chromium. The `page` fixture fails a test on any console error."""

from tests.waterline.browsing import check_all
from tests.waterline.console.site import every_path, make_site, make_staff, url
from tests.waterline.walk import walk


def test_every_page_passes_axe_fits_a_phone_shows_the_focus_and_needs_no_other_host(
    page, client, live_server
):
    paths = every_path(make_site())
    client.force_login(make_staff("superuser"))
    with_errors = [(f"{paths[name]} (sent)", client.post(paths[name])) for name in ("pay", "terms")]
    replies = [*walk(client, [*paths.values(), url("index") + "nowhere/", url("invoice", 0)]), *with_errors]
    assert check_all(page, live_server, replies) > len(paths) * 0.8
