"""Transactions under threads, asyncio tasks and a web server. No write that returned is lost."""

import asyncio
import contextvars
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

import httpx
import pytest
from fastapi import Depends, FastAPI

import metricdb


class Boom(Exception):
    pass


def in_another_thread(call, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call, *arguments).result()


@pytest.fixture
def words(db):
    return db.collection("words", "levenshtein")


def test_only_its_views_are_inside_a_transaction_and_any_thread_may_use_them(db, words):
    tx = in_another_thread(db.begin)
    inside = tx.view(words)
    with ThreadPoolExecutor(4) as pool:
        keys = list(pool.map(inside.add, [["grey", "gray"]] * 20))
    assert sorted(key for pair in keys for key in pair) == list(range(40))
    assert (len(words), len(inside), inside.count("grey", 0)) == (0, 40, 20)
    assert len(tx.view(words.subset(among=[1, 99]))) == len(inside.subset(among=[1, 99])) == 1
    assert len(inside.join(0, inside.subset(among=[0])).left) == 20
    in_another_thread(tx.commit)
    assert len(words) == 40
    for call in [tx.commit, inside.__len__, lambda: inside.put("late", "word")]:
        with pytest.raises(metricdb.TransactionError, match="ended"):
            call()


def test_a_transaction_rolls_back_unless_it_commits(db, words, path):
    with pytest.raises(Boom), db.begin() as tx:
        tx.view(words).put("raised", "word")
        raise Boom
    with db.begin() as tx:
        tx.view(words).put("rolled back", "word")
        tx.rollback()
    with pytest.raises(metricdb.TransactionError), db.begin() as tx, pytest.raises(ValueError):
        tx.view(words).add(["half", "word"], keys=["half", "k" * 2000])
    db.begin().view(words).put("dropped", "word")
    with db.begin() as tx:
        tx.view(words).put("kept", "word")
        with pytest.raises(metricdb.InvalidInputError, match="another database"):
            tx.view(metricdb.in_memory().collection("words", "levenshtein"))
    tx = db.begin()
    tx.view(words).put("closed", "word")
    db.close()
    with metricdb.open(path) as reopened:
        assert list(reopened.collection("words")) == ["kept"]


def test_an_inner_block_joins_the_outer_one(db, words):
    with db.transaction():
        with db.transaction():
            words.put("inner", "word")
        assert in_another_thread(len, words) == 0
    with pytest.raises(metricdb.TransactionError, match="rolled back"), db.transaction():
        words.put("outer", "word")
        with pytest.raises(Boom), db.transaction():
            raise Boom
        in_another_thread(words.put, "other", "word")
        with pytest.raises(metricdb.TransactionError):
            words.put("after", "word")
    assert list(words) == ["inner", "other"]


def test_a_block_may_be_left_on_another_thread(db, words):
    block = db.transaction()
    block.__enter__()
    words.put("first", "word")
    in_another_thread(block.__exit__, None, None, None)
    words.put("second", "word")
    assert in_another_thread(list, words) == ["first", "second"]


def test_thread_timeout_limits_every_wait_for_a_transaction(path):
    with metricdb.open(path, thread_timeout=0.02) as db:
        words = db.collection("words", "levenshtein")
        with db.transaction():
            for call in [lambda: words.put("a", "word"), db.begin, db.sync, db.compact, db.close]:
                with pytest.raises(metricdb.LockedError, match="thread_timeout"):
                    in_another_thread(call)
        assert not words.put("a", "word")
    with pytest.raises(metricdb.InvalidInputError, match="thread_timeout"):
        metricdb.open(path, thread_timeout=-1)


def test_a_write_beside_its_own_transaction_waits_only_for_a_while(db, words, monkeypatch):
    threading.Timer(0.05, db.begin().commit).start()
    words.put("waited", "word")
    monkeypatch.setattr(metricdb._writer, "_OWN_TIMEOUT", 0.02)
    with db.begin(), pytest.raises(metricdb.LockedError, match=r"tx\.view"):
        words.put("refused", "word")
    assert list(words) == ["waited"]


@pytest.mark.parametrize("is_child", [False, True])
@pytest.mark.parametrize("start", ["transaction", "begin"])
def test_another_task_is_never_drawn_into_a_transaction(db, words, start, is_child):
    async def other():
        assert "first" not in words
        with pytest.raises(metricdb.TransactionError, match=r"db\.begin"):
            words.put("second", "word")

    async def main():
        task = None if is_child else asyncio.create_task(other())
        with pytest.raises(Boom), getattr(db, start)() as tx:
            (tx.view(words) if tx else words).put("first", "word")
            await (task or asyncio.create_task(other()))
            raise Boom
        words.put("third", "word")

    asyncio.run(main())
    assert list(words) == ["third"]


def test_an_event_loop_inside_a_block_is_inside_the_transaction(db, words):
    async def put(key):
        words.put(key, "word")

    with db.transaction():
        asyncio.run(put("inside"))
        assert (len(words), in_another_thread(len, words)) == (1, 0)


def test_another_request_on_a_pooled_thread_is_never_drawn_in(db, words):
    block, first, second = db.transaction(), contextvars.Context(), contextvars.Context()
    first.run(block.__enter__)
    with pytest.raises(metricdb.TransactionError, match=r"db\.begin"):
        second.run(words.put, "second", "word")
    contextvars.Context().run(block.__exit__, None, None, None)
    first.run(words.put, "third", "word")
    assert list(words) == ["third"]


def test_a_fastapi_app_keeps_exactly_the_writes_that_it_acknowledged(db, words):
    app = FastAPI()

    def writing():
        with db.begin() as tx:
            yield tx.view(words)

    Words = Annotated[metricdb.Collection, Depends(writing, scope="function")]

    @app.put("/threaded/{key}")
    def threaded(key: int, inside: Words):
        inside.put(key, "word")
        if key % 2:
            raise Boom

    @app.put("/awaiting/{key}")
    async def awaiting(key: int, inside: Words):
        await asyncio.sleep(0.001)
        threaded(key, inside)

    @app.put("/plain/{key}")
    def plain(key: int):
        words.put(key, "word")

    async def main():
        transport = httpx.ASGITransport(app, raise_app_exceptions=False)
        async with httpx.AsyncClient(transport=transport, base_url="http://test") as client:
            routes = ["threaded", "awaiting", "plain"]
            requests = (client.put(f"/{routes[key % 3]}/{key}") for key in range(30))
            return await asyncio.gather(*requests)

    acknowledged = [key for key, reply in enumerate(asyncio.run(main())) if reply.is_success]
    assert acknowledged == [key for key in range(30) if key % 2 == 0 or key % 3 == 2]
    assert sorted(map(int, words)) == acknowledged
