"""A server without keys answers its own machine's user, and not the pages that the user visits."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.api import DATA, api, as_csv, assert_problem
from tests.support.browser import open_page
from tests.support.processes import running_server, wait_until

HERE, PAGE = "localhost:8000", "https://page.example"
FETCH = """async ([url, options]) => {
    try {
        const reply = await fetch(url, options);
        return [reply.status, reply.headers.get("Location")];
    } catch { return "blocked"; }
}"""


def ask(client, host=HERE, method="GET", **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return client.request(method, "/v1/methods", headers={"Host": host} | headers)


@pytest.mark.parametrize(
    "host", ["localhost", "LOCALHOST.:9000", "127.0.0.1:1", "127.8.8.8", "[::1]:80", "a.localhost"]
)
def test_a_loopback_name_is_answered_at_any_port(client, host):
    assert ask(client, host).status_code == 200
    assert ask(client, host, origin=f"http://{host}").status_code == 200


@pytest.mark.parametrize(
    "host",
    [
        "page.example",
        "localhost.page.example",
        "127.0.0.1.page.example:8000",
        "page",
        "192.0.2.1",
        "localhost@page.example",
        "localhost:80:80",
        "notlocalhost",
        "[::1",
        "",
    ],
)
def test_a_foreign_host_is_refused(client, host):
    assert_problem(ask(client, host), 403, "host_not_allowed", "UNMIX_ALLOWED_HOSTS")


@pytest.mark.parametrize(
    "headers",
    [
        {"origin": PAGE},
        {"origin": "null"},
        {"origin": "http://localhost:3000"},
        {"origin": f"https://{HERE}", "sec_fetch_site": "cross-site"},
        {"sec_fetch_site": "cross-site", "sec_fetch_dest": "script"},
        {"sec_fetch_site": "same-site", "sec_fetch_dest": "iframe"},
        {"sec_fetch_site": "cross-site", "sec_fetch_dest": "document", "method": "POST"},
    ],
)
def test_a_foreign_page_is_refused(client, headers):
    assert_problem(ask(client, **headers), 403, "origin_not_allowed", "UNMIX_CORS_ORIGINS")


@pytest.mark.parametrize("opening", [{"api_keys": "key"}, {"allow_anonymous": True}])
def test_a_server_that_is_meant_for_others_takes_what_its_proxy_sends(idle, opening):
    with api(idle, **opening) as client:
        reply = ask(client, "unmix.example", origin=PAGE, authorization="Bearer key")
    assert reply.status_code == 200
    assert "access-control-allow-origin" not in reply.headers


@pytest.mark.parametrize("opening", [{}, {"api_keys": "key"}, {"allow_anonymous": True}])
def test_listed_hosts_are_the_only_others(idle, opening):
    listed = "Unmix.example:8443, *.lab.example,fd00::1"
    with api(idle, allowed_hosts=listed, **opening) as client:
        client.headers["Authorization"] = "Bearer key"
        for host in ("unmix.example", "a.b.lab.example:81", "[fd00::1]:80", HERE):
            assert ask(client, host).status_code == 200
        assert ask(client, origin="http://unmix.example").status_code == 200  # Through a proxy.
        assert ask(client, origin=PAGE).status_code == (200 if "api_keys" in opening else 403)
        for host in ("lab.example", "otherlab.example", "a.unmix.example"):
            assert_problem(ask(client, host), 403, "host_not_allowed")


def test_a_listed_origin_may_send_a_key_and_read_a_refusal(idle):
    with api(idle, api_keys="key", cors_origins="HTTPS://page.example:443/") as client:
        wish = {
            "access_control_request_method": "DELETE",
            "access_control_request_headers": "authorization",
        }
        preflight = ask(client, method="OPTIONS", origin=PAGE, **wish)
        assert preflight.status_code == 200
        assert preflight.headers["access-control-allow-headers"] == "authorization"
        other = ask(client, method="OPTIONS", origin="https://other.example", **wish)
        assert "access-control-allow-origin" not in other.headers
        refused = ask(client, origin=PAGE)
        assert (refused.status_code, refused.headers["access-control-allow-origin"]) == (401, PAGE)


@contextmanager
def blank_site():
    class Blank(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        yield f"http://localhost:{site.server_port}"
        site.shutdown()


@pytest.mark.slow
def test_in_a_browser_only_a_listed_origin_can_use_the_server(tmp_path):
    with (
        blank_site() as friend,
        blank_site() as stranger,
        running_server(tmp_path, workers=0, env={"UNMIX_CORS_ORIGINS": friend}) as server,
        open_page() as page,
    ):
        jobs = f"{server.url}/v1/jobs"
        post = {"method": "POST", "body": as_csv(DATA).decode()}
        page.goto(stranger)
        assert page.evaluate(FETCH, [jobs, post]) == "blocked"
        page.evaluate(FETCH, [jobs, post | {"mode": "no-cors"}])
        page.set_content(
            f'<img src="{jobs}"><iframe src="{jobs}"></iframe><a href="{jobs}">link</a>'
            f'<form method="post" action="{jobs}"><button>send</button></form>'
        )
        with page.expect_navigation() as sent:
            page.click("button")
        assert sent.value.status == 403
        wait_until(lambda: server.log().count("origin_not_allowed") == 5, 20)

        page.goto(stranger)
        page.set_content(f'<a href="{jobs}">link</a>')
        with page.expect_navigation() as followed:
            page.click("a")
        assert followed.value.json()["jobs"] == []
        assert page.evaluate(FETCH, [jobs, post])[0] == 200  # Now the page is the server's own.

        page.goto(friend)
        status, path = page.evaluate(FETCH, [jobs, post | {"headers": {"Prefer": "wait=5"}}])
        assert status == 200
        assert page.evaluate(FETCH, [server.url + path, {"method": "DELETE"}])[0] == 204
