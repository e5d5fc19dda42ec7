"""Behind a proxy's path prefix, every link leads back through the proxy."""

import re
import shutil
from contextlib import contextmanager

import httpx2
import pytest

import unmix
from tests.support.api import DATA, api, submit, succeeded
from tests.support.browser import open_page
from tests.support.manual import code_blocks
from tests.support.processes import Server, free_port, running, running_server, wait_until


@pytest.mark.parametrize("prefix", ["/lab/unmix", "/v1"])
@pytest.mark.parametrize("is_stripped", [True, False])
def test_links_carry_the_prefix_once(idle, prefix, is_stripped):
    with api(idle, root_path=prefix + "/") as client:

        def through_proxy(method, path, **options):
            assert path.startswith(prefix + "/")
            path = path.removeprefix(prefix) if is_stripped else path
            return client.request(method, path, follow_redirects=False, **options)

        reply = through_proxy("POST", f"{prefix}/v1/jobs", json={"data": DATA.tolist()})
        job = succeeded(reply)
        assert reply.headers["location"] == job["links"]["self"] == f"{prefix}/v1/jobs/{job['id']}"
        listed = through_proxy("GET", f"{prefix}/v1/jobs").json()["jobs"]
        assert job["links"] in [each["links"] for each in listed]
        assert through_proxy("GET", job["links"]["model"]).status_code == 200

        model = f"{prefix}/v1/models/behind-a-proxy"
        assert through_proxy("PUT", model, json={"job_id": job["id"]}).headers["location"] == model
        assert through_proxy("DELETE", model).status_code == 204

        assert f'href="{prefix}/docs"' in through_proxy("GET", f"{prefix}/").text
        page = through_proxy("GET", f"{prefix}/docs").text
        needed = re.findall(r"""(?:src=|href=|url: )["'](/[^"']+)""", page)
        assert [through_proxy("GET", path).status_code for path in needed] == [200] * 4
        assert through_proxy("GET", f"{prefix}/openapi.json").json()["servers"] == [{"url": prefix}]


def test_one_application_s_prefix_does_not_reach_another(idle, client):
    with api(idle, root_path="unmix") as prefixed:
        assert succeeded(submit(prefixed))["links"]["self"].startswith("/unmix/v1/")
        assert succeeded(submit(client))["links"]["self"].startswith("/v1/")


@contextmanager
def running_nginx(folder, location):
    port = free_port()
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; "
        f"{scratch} server {{ listen 127.0.0.1:{port}; {location} }} }}"
    )
    with running(["nginx", "-e", "stderr", "-c", folder / "nginx.conf"], folder / "log") as process:
        proxy = Server(f"http://127.0.0.1:{port}", process, folder, folder / "log")
        wait_until(lambda: proxy.answers("/unmix/healthz"))
        yield proxy.url


@pytest.mark.slow
@pytest.mark.skipif(shutil.which("nginx") is None, reason="nginx is not installed")
def test_the_manual_s_nginx_serves_the_client_and_a_browser(tmp_path):
    [location] = code_blocks("docs/how-to/deploy.md", "nginx")
    env = {"UNMIX_ROOT_PATH": "/unmix"}
    with running_server(tmp_path, workers=0, env=env) as server, open_page() as page:
        for target in (server.url + "/", server.url):  # With the slash, nginx strips the prefix.
            adapted = location.replace("http://127.0.0.1:8000/", target)
            with running_nginx(tmp_path, adapted) as url, unmix.Client(f"{url}/unmix") as client:
                assert client.separate(DATA, method="jade").unmixing.shape == (3, 3)
                job = httpx2.get(f"{url}/unmix/v1/jobs", trust_env=False).json()["jobs"][0]
                assert httpx2.head(url + job["links"]["sources"], trust_env=False).is_success
                page.goto(f"{url}/unmix/docs")
                operation = page.locator("#operations-jobs-submit_job")
                operation.locator(".opblock-summary-control").click()
                operation.get_by_role("button", name="Try it out").click()
                with page.expect_response(f"{url}/unmix/v1/jobs*") as answered:
                    operation.get_by_role("button", name="Execute").click()
                assert answered.value.status == 200
