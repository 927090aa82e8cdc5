"""Using the page as a person does, and a result to use it on."""

import json
import math

from diarize.diarization import Diagnostics, Diarization, Trace
from diarize.turns import Turn

HOSTILE = "</script><script>window.hacked=1</script><!--<img/src=x/onerror=window.hacked=1>$data"
TURNS = (
    Turn(1, 6, "Ann", 0.99),
    Turn(5, 10, "Bo", 0.5),
    Turn(11, 14, HOSTILE, 0.95),
    Turn(15, 19, "Ann", 0.6),
)
TRACES = (
    Trace((1, 2, 3), (-9, -8, -7.5), (5, 3, 3)),
    Trace((1, 2, 3), (-9, math.nan, -7), (3, 3, 3)),
)
RESULT = Diarization(
    "talk", 20, TURNS, {3: 0.75, 4: 0.25}, diagnostics=Diagnostics(3, True, 0, TRACES)
)
WAVEFORM = None  # in place of a lane's number

_POINT = """([time, number]) => {
    const box = $("lanes").getBoundingClientRect(), lane = view.lanes[number];
    const y = lane ? lane.y + lane.inset + 20 : AXIS + WAVE / 2;
    return [box.left + box.width * (time - view.start) / view.length, box.top + y];
}"""


class Editor:
    def __init__(self, page):
        self.page = page

    def ready(self):
        self.page.wait_for_function("document.querySelector('audio').readyState >= 1")
        return self

    def still(self):
        """Playing no longer moves the playhead, so that a test can say where it is."""
        self.page.eval_on_selector("audio", "audio => { audio.playbackRate = 0 }")
        return self

    def player(self, field):
        return self.page.eval_on_selector("audio", f"audio => audio.{field}")

    @property
    def status(self):
        return self.page.inner_text("#status")

    def point(self, time, lane):
        return self.page.evaluate(_POINT, [time, lane])

    def click(self, time, lane):
        self.page.mouse.click(*self.point(time, lane))

    def drag(self, start, end, lane, to_lane=None):
        self.page.mouse.move(*self.point(start, lane))
        self.page.mouse.down()
        self.page.mouse.move(*self.point(end, lane if to_lane is None else to_lane), steps=2)
        self.page.mouse.up()

    def press(self, keys):
        for key in keys.split():
            self.page.keyboard.press(key)

    def rename(self, lane, name):
        self.page.locator(".name").nth(lane).fill(name)
        self.press("Enter")

    def download(self, kind):
        self.press("Control+s")
        with self.page.expect_download() as download:
            self.page.locator(f"#save-{kind}").press("Enter")
        self.press("Escape")
        return download.value

    def saved(self, kind):
        return self.download(kind).path().read_bytes().decode()

    def turns(self, kind="json"):
        """To a tenth of a second, which is more than a pixel."""
        turns = json.loads(self.saved(kind))["turns"]
        return [(round(t["start"], 1), round(t["end"], 1), t["speaker"]) for t in turns]

    def rttm(self):
        lines = [line.split() for line in self.saved("rttm").splitlines()]
        assert all(len(fields) == 10 and fields[0] == "SPEAKER" for fields in lines)
        return [(float(f[3]), float(f[3]) + float(f[4]), f[7]) for f in lines]
