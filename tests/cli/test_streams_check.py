"""`streams check`, which reads a file as the build and the functions do."""

import codecs

import pytest

from rio_partner.declarations.file import MAX_FILE_BYTES, MAX_STREAMS
from tests.cli.running import run
from tests.support.declaring import PARTS, THINGS

EVENTS = "[vehicle_events]\n"
SOUND = f'# Für alle\n{THINGS}key = "größe"\n\n[drivers]\ndrop = ["email"]\n'


def check(tmp_path, content, *options):
    file = tmp_path / "streams.toml"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return run("streams", "check", file, *options)


@pytest.mark.parametrize(
    "content",
    [
        SOUND.encode("utf-8-sig"),
        codecs.BOM_UTF8 + SOUND.replace("\n", "\r\n").encode(),
        SOUND.replace("\n", "\r\n").encode("utf-16"),
        SOUND.encode("utf-16-be"),
        SOUND.encode("utf-16-le"),
    ],
)
def test_the_file_reads_the_same_however_it_was_saved(tmp_path, content):
    read = check(tmp_path, content, "--json").json()
    assert read == check(tmp_path, SOUND, "--json").json()
    assert {each["name"]: each["key"] for each in read} == {"things": "größe", "drivers": "id"}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (THINGS + 'recrods = "a"', "[things] `recrods` is not a known key. Did you mean `records`?"),
        (
            THINGS + 'paging = { type = "link", nxt = "a" }',
            "`paging.nxt` is not a known key. Did you mean `next`?",
        ),
        (THINGS + 'paging = { type = "curser" }', "`paging.type` is not known. Did you mean `cursor`?"),
        (THINGS + 'paging = { type = "cursor", next = "a" }', "`paging.parameter` is missing"),
        (THINGS + 'paging = { type = "cursor", parameter = "a" }', "either `next` or `header`"),
        (THINGS + 'paging = "none"', 'Write { type = "none" }'),
        (THINGS + 'paging = { type = "after" }\nkey = ["a", "b"]', "`paging.field` is missing"),
        (THINGS + 'every = "1 week"', "[things] `every` is not a duration. Write a number and m, h or d"),
        (THINGS + "every = 60", "`every` is not a duration"),
        (THINGS + 'every = "0m"', '`every` must be from "1m"'),
        (THINGS + 'records = "a..b"', "`records` is not a path"),
        (THINGS + 'key = "items[0].id"', "`key` is not a path"),
        (THINGS + 'drop = ["id"]', "`drop` removes `id`"),
        (THINGS + 'headers = { authorization = "MARKED" }', "`headers.authorization` is set by the stack"),
        (THINGS + 'headers = { Host = "MARKED" }', "`headers.Host` is set by the stack"),
        (THINGS + 'headers = { A = "MARKED\\r\\nB: c" }', "`headers.A` must be one line"),
        (THINGS + "query = { page.size = 5 }", "`query.page` must be text"),
        (THINGS + "empty_on = [500]", "`empty_on` must list statuses from 400"),
        (THINGS + 'parent = "assets"', "`parent` is not used"),
        (THINGS + 'window = { parameter = "from" }', "`window.time_field` is missing"),
        (THINGS + 'series = { time = "at" }', "`series.start` is missing"),
        (EVENTS + 'series = { kep = "1d" }', "`series.kep` is not a known key. Did you mean `keep`?"),
        (EVENTS + "series = { limit = 0 }", "`series.limit` must be a whole number"),
        (EVENTS + 'series = { end = "from" }', "`series.end` is the same as `start`"),
        (EVENTS + 'series = { keep = "2m" }', "The m stands for minutes"),
        ('[tachograph_files]\nfile = { keep = "23h" }', '`file.keep` must be at least "1d"'),
        ('[tags]\nfile = { keep = "730d" }', "`file.path` is missing"),
        ('[tags]\nrequired = "yes"', "`required` must be true or false"),
        (
            EVENTS + 'series = { late = "8d" }',
            '`series.late` is longer than `series.available`, which is "7d"',
        ),
        (EVENTS + 'every = "3d"\nseries = { available = "2d" }', "`every` is longer than `series.available`"),
        (EVENTS + 'every = "3d"\nseries = { keep = "2d" }', "`every` is longer than `series.keep`"),
        (EVENTS + 'series = { format = "unixms" }', "Did you mean `unix_ms`?"),
        (EVENTS + 'drop = ["occurred_at"]', "`drop` removes `occurred_at`"),
        (
            EVENTS + 'file = { path = "/{id}", size_field = "a", name_field = "b" }',
            "does not go with `series`",
        ),
        (PARTS.replace('"assets"', '"vehicle_events"'), "`parent` names a time series"),
        (THINGS.replace("https", "http"), "[things] `base_url` is plain http"),
        (THINGS.replace("//", "//me:MARKED@"), "`base_url` must be like"),
        (THINGS.replace("/list", "/list?a=b"), "`path` holds a query"),
        (THINGS.replace("/list", "list"), "`path` must begin with a slash"),
        (THINGS.replace("/list", "/{id}"), "holds {id}, which stands for nothing"),
        (THINGS.replace("/list", "/{parent.id}"), "`parent` is missing"),
        (THINGS.replace("[things]", "[Things]"), "[Things] is no name for a stream"),
        (
            PARTS.replace('"assets"', '"asset"'),
            "[parts] `parent` names `asset`, which is missing. Did you mean",
        ),
        (PARTS + '[assets]\nparent = "parts"\npath = "/{parent.id}"', "is circular: parts > assets > parts"),
        (PARTS.replace("parent.id", "parent.vin") + '[assets]\ndrop = ["vin"]', "has `vin` in its `drop`"),
        (PARTS.replace("parent.id", "parent.@"), "names no member"),
        ('[driver]\ndrop = ["email"]', "Did you mean `drivers`?"),
        ('drop = ["email"]', "[drop] stands outside a stream"),
        ("[drivers]\n[drivers]", "Give each stream one table"),
        ("[drivers]\nkey = “id”", "curly quotes"),
        (SOUND.encode("cp1252"), "Save it as UTF-8"),
        ("# Für alle".encode("cp1252"), "Save it as UTF-8"),
        (SOUND.replace("\n", "\r"), "is not valid TOML"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * (MAX_FILE_BYTES + 1), "limit of 64 KB"),
        ("".join(THINGS.replace("[things", f"[s{n}") for n in range(MAX_STREAMS + 1)), "the limit is 50"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_file_is_refused_with_the_stream_the_key_the_cause_and_the_remedy(tmp_path, content, words):
    ran = check(tmp_path, content)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err
    assert "MARKED" not in ran.err


@pytest.mark.parametrize(
    ("available", "late", "every"), [("30d", "5d", "1h"), ("2d", "40h", "1h"), ("1h", "50m", "5m")]
)
def test_an_inherited_wait_is_capped_by_what_rio_keeps(tmp_path, available, late, every):
    [stream] = check(tmp_path, f'{EVENTS}series = {{ available = "{available}" }}', "--json").json()
    assert stream["series"]["late"] == late
    assert stream["every"] == every


def test_the_default_is_the_projects_file(tmp_path, monkeypatch):
    (tmp_path / "layers/core").mkdir(parents=True)
    (tmp_path / "layers/core/streams.toml").write_text(THINGS)
    monkeypatch.chdir(tmp_path)
    assert [each["name"] for each in run("streams", "check", "--json").json()] == ["things"]
    assert "Cannot read" in run("streams", "check", "missing.toml").err
