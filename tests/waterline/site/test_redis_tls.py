import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured

from tests.commands import ROOT, clean_env
from tests.servers import redis_with_tls
from waterline.site.environment import broker_from_url
from waterline.site.servers.process import ServerError
from waterline.site.servers.redis import check_reachable

CONNECT = "from waterline.site.celery import app; app.connection_for_write().connect()"


@pytest.fixture(scope="module")
def server():
    with redis_with_tls() as started:
        yield started


def test_an_unknown_authority_is_refused_until_it_is_named_or_the_check_is_off(server):
    url, authority = server
    with pytest.raises(ServerError, match=r"CERTIFICATE_VERIFY_FAILED.*ssl_ca_certs="):
        check_reachable(url)
    for query in (f"ssl_ca_certs={authority}", "ssl_cert_reqs=none", "ssl_cert_reqs=CERT_NONE"):
        check_reachable(f"{url}?{query}")


def test_the_systems_authorities_are_trusted(server, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(server[1]))
    check_reachable(server[0])


def test_a_certificate_for_another_name_is_refused():
    with redis_with_tls("other.example") as (url, authority):
        with pytest.raises(ServerError, match="mismatch"):
            check_reachable(f"{url}?ssl_ca_certs={authority}")
        check_reachable(f"{url}?ssl_ca_certs={authority}&ssl_check_hostname=false")


def test_the_sites_celery_checks_too(server):
    def connect(url):
        env = clean_env(
            PYTHONPATH=ROOT, SECRET_KEY="x", DATABASE_URL="host=/nonexistent dbname=x", REDIS_URL=url
        )
        return subprocess.run([sys.executable, "-c", CONNECT], env=env, capture_output=True, text=True)

    url, authority = server
    assert "CERTIFICATE_VERIFY_FAILED" in connect(url).stderr
    assert connect(f"{url}?ssl_ca_certs={authority}").returncode == 0


@pytest.mark.parametrize(
    "query", ["ssl_cert_reqs=no", "ssl_ca_certs=/nonexistent.pem", "ssl_ca_certs=README.md"]
)
def test_a_mistake_in_the_address_is_named(query):
    with pytest.raises(ImproperlyConfigured, match=query.split("=")[0]):
        broker_from_url(f"rediss://127.0.0.1/0?{query}")
