"""Tasks wait for the broker without holding a thread."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import anyio
import httpx
import pytest

import bluebeam_token_broker
from support import CONNECTION, PATIENCE_SECONDS, Gate, token_reply


@pytest.fixture
def async_broker(fake_server):
    return bluebeam_token_broker.AsyncBrokerClient(fake_server.url, timeout_seconds=PATIENCE_SECONDS)


async def reached(gate):
    with anyio.fail_after(PATIENCE_SECONDS):
        while not gate.reached.is_set():  # noqa: ASYNC110
            await anyio.sleep(0.01)


@pytest.mark.parametrize("backend", ["asyncio", "trio"])
def test_requests_that_wait_for_one_user_do_not_stall_another(broker, fake, fake_server, backend):
    gate, finished = fake.hold_next(), []

    async def get(client, name):
        await client.get(fake.api_base_url, auth=broker.httpx_auth(name))
        finished.append(name)

    async def main():
        transport = httpx.MockTransport(lambda _: httpx.Response(200))
        async with httpx.AsyncClient(transport=transport) as client, anyio.create_task_group() as tasks:
            for _ in range(100):
                tasks.start_soon(get, client, "ann")
            await reached(gate)
            with anyio.move_on_after(PATIENCE_SECONDS / 4):
                await get(client, "bob")
            gate.open()

    anyio.run(main, backend=backend)
    assert (finished, len(fake_server.seen)) == (["bob"] + ["ann"] * 100, 2)


def test_waiting_tasks_share_one_thread_and_survive_the_first_ones_cancellation(async_broker, fake, fake_server):
    async def main():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
        gate, before = fake.hold_next(), threading.active_count()
        first, *others = [asyncio.create_task(async_broker.get_token("ann")) for _ in range(100)]
        await reached(gate)
        assert await asyncio.to_thread(threading.active_count) <= before + 3  # The vend, the server and this call.
        first.cancel()
        gate.open()
        return await asyncio.gather(*others)

    assert ({each.access_token for each in asyncio.run(main())}, len(fake_server.seen)) == ({"secret-1"}, 1)


def test_a_vend_outlives_the_event_loop_that_began_it(async_broker, fake, fake_server, caplog):
    async def give_up():
        task = asyncio.create_task(async_broker.get_token("ann"))
        await reached(gate)
        task.cancel()

    gate = fake.hold_next()
    asyncio.run(give_up())
    gate.open()
    assert asyncio.run(async_broker.get_token("ann")).access_token == "secret-1"
    assert (len(fake_server.seen), caplog.records) == (1, [])


@pytest.mark.parametrize("reply", [(200, CONNECTION), (503, None)])
def test_a_cancelled_change_is_not_retried_and_still_drops_the_token(serve, reply):
    gate = Gate()
    server = serve(lambda seen: token_reply() if "tokens" in seen.path else gate.block() or reply)
    broker = bluebeam_token_broker.AsyncBrokerClient(server.url)

    async def main():
        before = set(threading.enumerate())
        task = asyncio.create_task(broker.confirm("ann", "c"))
        await reached(gate)
        task.cancel()
        await asyncio.wait([task])
        await broker.get_token("ann")
        gate.open()
        for thread in set(threading.enumerate()) - before:
            thread.join(PATIENCE_SECONDS)
        await broker.get_token("ann")

    asyncio.run(main())
    assert [seen.path.split("/")[2] for seen in server.seen] == ["confirmations", "tokens", "tokens"]
