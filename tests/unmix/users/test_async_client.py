"""What only `AsyncClient` must do: leave the event loop free, and be cancelled cleanly."""

import asyncio
import threading
from contextlib import asynccontextmanager, suppress
from pathlib import Path

import pytest

import icacore
from unmix.client import AsyncClient, Unreachable
from unmix.client._drivers import AsyncDriver

DATA = icacore.simulate(1000).data
MEGABYTE = bytes(2**20)


class Stalling:
    """A server that reads a request's headers, sends `opening`, and then waits until `go_on`."""

    def __init__(self, opening):
        self.opening = opening
        self.stalled, self.go_on, self.hung_up = asyncio.Event(), asyncio.Event(), asyncio.Event()

    async def serve(self, reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(self.opening)
        await writer.drain()
        self.stalled.set()
        await self.go_on.wait()
        with suppress(ConnectionError):
            while await reader.read(2**20):
                pass
        self.hung_up.set()
        writer.close()

    @asynccontextmanager
    async def client(self, **options):
        async with await asyncio.start_server(self.serve, "127.0.0.1") as listener:
            url = f"http://127.0.0.1:{listener.sockets[0].getsockname()[1]}"
            async with asyncio.timeout(60), AsyncClient(url, **options) as client:
                yield client
                self.go_on.set()

    async def cancel(self, call):
        """Cancel a call in mid-flight, and wait until its connection is seen to close."""
        task = asyncio.create_task(call)
        await self.stalled.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        self.go_on.set()
        await self.hung_up.wait()


@pytest.fixture
def opened(monkeypatch, tmp_path):
    """The files in `tmp_path` that are opened, each with the threads that read or write it."""
    files, open_file = [], Path.open

    class Watched:
        def __init__(self, file):
            self.file, self.threads = file, {threading.current_thread()}
            files.append(self)

        def __getattr__(self, name):
            def call(*arguments):
                self.threads.add(threading.current_thread())
                return getattr(self.file, name)(*arguments)

            return call

        def __enter__(self):
            return self

        def __exit__(self, *error):
            self.file.close()

    def watching(path, *arguments, **keywords):
        file = open_file(path, *arguments, **keywords)
        return Watched(file) if path.parent == tmp_path else file

    monkeypatch.setattr(Path, "open", watching)
    return files


def assert_closed_and_kept_off_the_loop(files):
    assert files
    for each in files:
        assert each.file.closed
        assert threading.current_thread() not in each.threads


def test_a_cancelled_download_leaves_the_old_file_and_nothing_else(tmp_path, request):
    (tmp_path / "sources.npy").write_bytes(b"old")
    opened = request.getfixturevalue("opened")

    async def download():
        server = Stalling(b"HTTP/1.1 200 OK\r\nContent-Length: 99999999\r\n\r\n" + MEGABYTE * 32)
        async with server.client() as client:
            await server.cancel(client.download_sources("id", tmp_path / "sources.npy"))

    asyncio.run(download())

    assert_closed_and_kept_off_the_loop(opened)
    assert [(path.name, path.stat().st_size) for path in tmp_path.iterdir()] == [("sources.npy", 3)]


def test_a_cancelled_upload_closes_its_file(tmp_path, request):
    (tmp_path / "large.csv").write_bytes(MEGABYTE * 32)
    opened = request.getfixturevalue("opened")

    async def upload():
        server = Stalling(b"")
        async with server.client() as client:
            await server.cancel(client.submit(tmp_path / "large.csv"))

    asyncio.run(upload())

    assert_closed_and_kept_off_the_loop(opened)


def test_cancelling_waits_for_a_thread_that_may_be_using_a_file():
    async def cancel_twice():
        driver, may_end = AsyncDriver(), threading.Event()
        task = asyncio.create_task(driver.run(may_end.wait, 60))
        for _ in range(2):
            await asyncio.sleep(0.01)
            task.cancel()
        await asyncio.sleep(0.01)
        assert not task.done()
        may_end.set()
        with pytest.raises(asyncio.CancelledError):
            await task
        await driver.close()

    asyncio.run(cancel_twice())


def test_a_silent_server_is_unreachable():
    async def ask():
        async with Stalling(b"").client(timeout=0.05, retries=0) as client:
            with pytest.raises(Unreachable, match="Timeout"):
                await client.models()

    asyncio.run(ask())


def test_jobs_run_side_by_side_and_progress_may_be_awaited(server):
    seen = set()

    async def note(job):
        await asyncio.sleep(0)
        seen.add(job.id)

    async def fit(client, n):
        job = await client.submit(DATA, method="fobi", n_components=n, queue=True)
        return await client.wait(job, on_progress=note)

    async def fit_all():
        async with AsyncClient(server.url) as client:
            return await asyncio.gather(*(fit(client, n) for n in (2, 3, 4)))

    fits = asyncio.run(fit_all())

    assert [len(each.unmixing) for each in fits] == [2, 3, 4]
    assert seen == {each.job_id for each in fits}
