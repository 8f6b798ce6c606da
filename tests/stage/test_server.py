import asyncio
import http.client
import json
import socket
import threading
import time
import tomllib
from contextlib import closing
from functools import partial
from operator import itemgetter

import aiohttp
import cv2
import ifaddr
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avbeat.errors import AvbeatError, UsageError
from avbeat.events import Action, Beat, Change, Control, Drum, ScorePosition, State, Status, Strike
from avbeat.live.session import Session, SessionOptions
from avbeat.settings import changed, load_settings
from avbeat.settings.changes import takes_effect_live
from avbeat.settings.thresholds import thresholds_in_use
from avbeat.stage import StageServer
from avbeat.stage.access import TOKEN_VARIABLE, Access
from avbeat.stage.phone import qr_code
from avbeat.stage.requests import METERS
from avbeat.stage.sliders import BUSY, SLIDERS, VOLUME, sliders_for

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(port, path="/", headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=20)) as connection:
        connection.request("GET", path, headers=headers or {})
        response = connection.getresponse()
        response.body = response.read()
        return response


def converse(port, requests=(), until="reply"):
    """Send each request, and return all that has arrived, merged, once `until` is among it."""

    async def talk():
        heard = {}
        async with aiohttp.ClientSession() as session, session.ws_connect(f"ws://127.0.0.1:{port}/live") as link:
            for request in requests:
                await link.send_str(request if isinstance(request, str) else json.dumps(request))
            while until not in heard:
                heard |= await link.receive_json()
        return heard

    return asyncio.run(asyncio.wait_for(talk(), 20))


@pytest.fixture(scope="module")
def idle():
    with StageServer("0", load_settings(), lambda: 7.0) as server:
        server.port = int(server.url.split(":")[-1].strip("/"))
        yield server


@pytest.fixture
def as_if_on_the_network(monkeypatch):
    """The rules of a server that is open to all, on a socket that stays on loopback."""
    monkeypatch.setattr("avbeat.stage.server.Access", lambda host, bound: Access("0.0.0.0", ("0.0.0.0", bound[1])))


def test_a_bare_port_means_loopback_and_needs_no_token(idle):
    assert idle.url == f"http://127.0.0.1:{idle.port}/"
    page = get(idle.port)
    assert page.status == 200
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert get(idle.port, headers={"Host": f"localhost:{idle.port}"}).status == 200
    assert get(idle.port, "/live", UPGRADE | {"Origin": idle.url.rstrip("/")}).status == 101


@pytest.mark.parametrize("path", ["/", "/live", "/picture.jpg"])
@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Host": "192.0.2.1"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_other_hosts_and_origins_are_refused(idle, path, headers):
    assert get(idle.port, path, UPGRADE | headers).status == 403


def test_only_the_page_s_own_files_are_served(idle):
    assert get(idle.port, "/stage.js").headers.get_content_type() == "text/javascript"
    assert get(idle.port, "/../server.py").status == 404


def test_on_the_network_everything_needs_the_token(gig, as_if_on_the_network):
    with gig() as show:
        token = show.server.url.partition("?token=")[2]
        for path in ("/", "/stage.js", "/live", "/picture.jpg", "/?token=wrong", "/?token=%C3%A9"):
            assert get(show.port, path, UPGRADE).status == 403
        cookie = get(show.port, f"/?token={token}").headers["Set-Cookie"].partition(";")[0]
        assert get(show.port, "/live", UPGRADE | {"Cookie": cookie, "Host": "192.0.2.1:8000"}).status == 101
        assert get(show.port, "/live", UPGRADE | {"Cookie": cookie, "Host": "other.example"}).status == 403
    with gig() as later:
        assert get(later.port, f"/?token={token}").status == 403


def test_a_token_can_be_chosen_but_not_a_short_one(gig, as_if_on_the_network, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "friday-night")
    with gig() as show:
        assert get(show.port, "/?token=friday-night").status == 200
    monkeypatch.setenv(TOKEN_VARIABLE, "abc")
    with pytest.raises(AvbeatError, match=TOKEN_VARIABLE), gig():
        pass


def test_a_phone_gets_the_ip_address_of_a_real_adapter_as_a_qr_code(idle, gig, as_if_on_the_network, monkeypatch):
    addresses = {"lo": "127.0.0.1", "docker0": "172.17.0.1", "eth0": "169.254.3.4", "wlan0": "192.168.1.23"}
    adapters = [ifaddr.Adapter(name, name, [ifaddr.IP(ip, 24, name)]) for name, ip in addresses.items()]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: adapters)
    with gig() as show:
        url = show.server.phone_url
        assert url == f"http://192.168.1.23:{show.port}/?{show.server.url.partition('?')[2]}" and not idle.phone_url
    halves = [[c in dark for c in line] for line in qr_code(url).splitlines() for dark in ("▀█", "▄█")]
    printed = np.kron(np.where(halves, 0, 255), np.ones((6, 6))).astype(np.uint8)
    assert cv2.QRCodeDetector().detectAndDecode(printed)[0] == url


def test_a_busy_or_impossible_port_is_named(idle, gig):
    with pytest.raises(AvbeatError, match=f"127.0.0.1:{idle.port}: Address already in use"), gig(str(idle.port)):
        pass
    with pytest.raises(UsageError, match="70000"):
        gig("70000")


def test_every_action_and_slider_becomes_an_input_at_the_time_of_asking(idle):
    requests = [*({"action": action} for action in Action), {"key": "fusion.alpha", "value": 0.5}, {}]
    converse(idle.port, requests)
    assert idle.poll() == [*(Control(7.0, action) for action in Action), Change(7.0, "fusion.alpha", 0.5)]
    assert idle.poll() == []


@pytest.mark.parametrize("slider", SLIDERS, ids=lambda slider: slider.key)
def test_both_ends_of_a_slider_are_valid_settings(slider):
    for value in (slider.lowest, slider.highest):
        assert slider.value(changed(load_settings(), {slider.key: value})) == value
    assert takes_effect_live(slider.key)


def test_the_sliders_are_thresholds_that_the_preset_and_the_senses_use():
    shown = set()
    for preset in ("default", "classic", "avisarme"):
        for has_picture in (False, True):
            chosen = load_settings(preset)
            keys = {slider.key for slider in sliders_for(chosen, has_picture=has_picture)}
            assert keys - {VOLUME.key, BUSY.key} <= set(thresholds_in_use(chosen, has_picture=has_picture))
            assert ("fusion.agree_bpm" in keys) == (preset == "avisarme" and has_picture)
            shown |= keys
    assert shown == {slider.key for slider in SLIDERS}


def test_a_client_of_the_first_release_can_set_and_save_a_threshold_that_is_not_shown(gig, tmp_path):
    with gig() as show:
        converse(show.port, [{"key": "fusion.agree_bpm", "value": 5}, {"save": True}])
        assert show.server.poll() == [Change(0.0, "fusion.agree_bpm", 5.0)]
    assert load_settings(files=[tmp_path / "stage.toml"]).fusion.agree_bpm == 5


def ask(show, *requests):
    """The status after the pipeline has taken the requests."""
    converse(show.port, [*requests, {}])
    show.play(0.2)
    return converse(show.port, until="status")["status"]


def test_the_fields_show_the_song_s_own_entries_until_the_player_changes_them(gig, set_list):
    fields = itemgetter("songNumber", "styleChoice", "hintBpm", "meter")
    with gig(changes=set_list) as show:
        assert fields(ask(show)) == (1, "auto", None, "4/4")
        assert fields(ask(show, {"song": 2})) == (2, "my grooves/rock.style", 96, "12/8")
        assert fields(ask(show, {"tempo": 80.5}, {"style": "train"})) == (2, "train", 80.5, "12/8")
        assert fields(ask(show, {"tempo": None}, {"meter": None}, {"action": "next_style"})) == (
            2,
            "waltz",
            None,
            "3/4",
        )
        assert [ask(show, {"meter": meter})["meter"] for meter in METERS] == list(METERS)


def test_the_user_s_own_style_can_be_picked_but_no_other_file(gig, set_list, tmp_path):
    other = tmp_path / "other.style"
    other.write_text((tmp_path / "my grooves/rock.style").read_text())
    with gig(changes=set_list) as show:
        assert "does not know" in converse(show.port, [{"style": str(other)}])["reply"]
        with pytest.raises(AvbeatError, match="unknown style"):
            show.pipeline.push(Change(0.0, "drummer.style", str(other)))
        ask(show, {"style": "my grooves/rock.style"}, {"tempo": 120}, {"action": "start"})
        show.play(2)
    drums = {event.drum for event in show.events if isinstance(event, Strike)}
    assert Drum.LOW_TOM in drums and Drum.HAT not in drums


def test_save_has_the_volume_that_the_terminal_set(gig, tmp_path):
    with gig() as show:
        show.pipeline.push(Change(0.0, "drummer.volume", 1.3))
        show.play(0.2)
        converse(show.port, [{"save": True}])
    assert load_settings(files=[tmp_path / "stage.toml"]).drummer.volume == 1.3


def test_saved_sliders_outlast_another_save_and_are_used_at_the_next_start_unless_overruled(gig, tmp_path):
    for key, value in {"fusion.alpha": 0.4, "fusion.switch_risk": 0.05}.items():
        with gig() as show:
            converse(show.port, [{"key": key, "value": value}, {"save": True}])
    for changes, alpha in [({}, 0.4), ({"fusion.alpha": 0.7}, 0.7)]:
        options = SessionOptions(recipe=partial(load_settings, files=(), changes=changes), profile_folder=tmp_path)
        fusion = Session(options).settings.fusion
        assert (fusion.alpha, fusion.switch_risk) == (alpha, 0.05)


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.text(max_size=40)
    | st.just("[" * 1000)
    | st.fixed_dictionaries({"action": json_values})
    | st.fixed_dictionaries({"style": json_values | st.just("../rock.style")})
    | st.fixed_dictionaries({"song": json_values | st.integers()})
    | st.fixed_dictionaries({"tempo": st.sampled_from([0, 1000, float("nan"), "90", True, 10**400])})
    | st.fixed_dictionaries({"meter": st.sampled_from(["0", "4/3", "", "four", 4.5])})
    | st.fixed_dictionaries({"key": json_values | st.sampled_from(["drummer.kit", "lead_ms"]), "value": json_values})
    | st.fixed_dictionaries(
        {"key": st.just("fusion.alpha"), "value": st.sampled_from([-1, 2, float("nan"), "1", 10**400])}
    )
)
def test_a_bad_request_gets_an_answer_and_changes_nothing(idle, request):
    assert converse(idle.port, [request])["reply"]
    assert idle.poll() == []


def test_saving_keeps_the_file_s_other_settings_and_spares_a_file_it_cannot_read(gig, tmp_path):
    path = tmp_path / "stage.toml"
    path.write_text('preset = "avisarme"\nlead_ms = 80\n[fusion]\nalpha = 0.9\n')
    with gig() as show:
        converse(show.port, [{"key": "fusion.alpha", "value": 0.4}, {"save": True}])
        saved = load_settings(files=[path])
        assert (saved.fusion.alpha, saved.lead_ms) == (0.4, 80)
        assert tomllib.loads(path.read_text())["preset"] == "avisarme"
        path.write_text("not toml")
        assert "not valid TOML" in converse(show.port, [{"save": True}])["reply"]
        assert path.read_text() == "not toml"


def test_a_late_browser_gets_the_last_minute_of_tempo_and_the_place_in_the_score(gig):
    with gig() as show:
        statuses = [Status(tenth / 10, State.PLAYING, 120, float("nan"), None, -np.inf) for tenth in range(1000)]
        show.server.show(show.pipeline, [ScorePosition(1, 9, 3, 2.0), *statuses], None)
        heard = converse(show.port, until="status")
    assert (heard["history"][0], heard["history"][-1]) == ([40, 120, None, None], [99.9, 120, None, None])
    assert heard["status"]["score"] == {"bar": 3, "beat": 2, "lost": False}


def test_the_picture_is_dimmed_outside_the_mask(gig):
    with gig(picture_size=(320, 240), depth=True) as show:
        assert get(show.port, "/picture.jpg").status == 404
        show.play(1)
        picture = cv2.imdecode(np.frombuffer(get(show.port, "/picture.jpg").body, np.uint8), cv2.IMREAD_GRAYSCALE)
    assert picture.shape == (240, 320)
    assert picture[30:80, 60:110].mean() < 40 < 100 < picture[55:70, 143:157].mean()


def test_stalled_browsers_hold_up_neither_the_analysis_nor_other_browsers_nor_the_exit(gig):
    with socket.socket() as deaf, socket.socket() as mute, gig() as show:
        deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        for stalled in (deaf, mute):
            stalled.connect(("127.0.0.1", show.port))
        mute.sendall(b"GET / HT")
        headers = "".join(f"{name}: {value}\r\n" for name, value in UPGRADE.items())
        deaf.sendall(f"GET /live HTTP/1.1\r\nHost: localhost\r\n{headers}\r\n".encode())
        show.server.notice = "x" * 3_000_000  # Soon more than the socket's buffers hold.
        for _ in range(8):
            show.play(1)
            time.sleep(0.05)
        show.server.notice = ""
        assert converse(show.port, until="status")["status"]["state"] == "playing"


def test_the_analysis_goes_on_while_the_server_s_thread_is_stuck(gig, monkeypatch):
    stuck, released = threading.Event(), threading.Event()
    monkeypatch.setattr("avbeat.stage.picture.encode_picture", lambda *_: stuck.set() or (released.wait(60) and b""))
    with gig(picture_size=(64, 48), fps=10) as show:
        show.play(0.1)
        asking = threading.Thread(target=get, args=(show.port, "/picture.jpg"))
        asking.start()
        assert stuck.wait(20)
        show.play(8)
        assert asking.is_alive()
        released.set()
        asking.join()
    assert sum(isinstance(event, Beat) for event in show.events) >= 4
