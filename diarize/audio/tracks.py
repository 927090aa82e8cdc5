"""Which of a file's audio tracks to read: all its microphones, but one version of a programme."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from diarize.audio.part import RATE, Part, excerpts, spread
from diarize.audio.source import Notify, Track, TrackMetadata, unreadable
from diarize.errors import DiarizeError

_EXCERPTS, _SECONDS = 20, 4
_HOP = RATE // 50
_FRAMES = 50  # a second of them
_CODEC_DELAY = RATE // 4  # the most by which two codings of one sound lie apart


def choose(
    tracks: Sequence[Track], name: str, notify: Notify, track: int | None, channel: int | None
) -> list[Part]:
    """``track`` and ``channel`` count from 1. A channel alone is one of the default track."""
    metadata = [one.metadata for one in tracks]
    order = _in_order(metadata, name, track)
    parts, errors = {}, []
    for index in order:
        try:
            source, number = tracks[index].open(), index + 1 if len(tracks) > 1 else 0
            parts[index] = Part(name, source, tuple(range(source.channels)), notify, number)
        except DiarizeError as error:
            errors.append(error)
        except OSError as error:
            errors.append(unreadable(name, error))
    if not parts:
        raise errors[0]
    left_out = dict.fromkeys(set(order) - set(parts), "unreadable")
    main = next(iter(parts))
    if channel is not None:
        used = channels_used(len(parts[main].channels), name, channel)
        announce(len(tracks), [main], {}, notify, track is None)
        return [replace(parts[main], channels=used)]
    if len(parts) > 1:
        left_out |= _versions(metadata, parts)
    kept = sorted(set(parts) - set(left_out))
    announce(len(tracks), kept, left_out, notify, False)
    return [parts[index] for index in kept]


def by_headers(
    tracks: Sequence[TrackMetadata], name: str, track: int | None, channel: int | None
) -> tuple[list[int], dict[int, str]]:
    """The choice without decoding: those to read, the default first, and what the others are."""
    order = _in_order(tracks, name, track)
    kept, left_out = order[:1], {}
    for index in order[1:] if channel is None else ():
        if cause := _marked(tracks, index, kept):
            left_out[index] = cause
        else:
            kept.append(index)
    return kept, left_out


def channels_used(count: int, name: str, channel: int | None) -> tuple[int, ...]:
    if channel is not None and not 1 <= channel <= count:
        raise DiarizeError(f"{name}: has no channel {channel}; choose from 1 to {count}")
    return tuple(range(count)) if channel is None else (channel - 1,)


def announce(
    count: int, kept: Sequence[int], left_out: dict[int, str], notify: Notify, always: bool
) -> None:
    """Say which tracks are used, if some are left out, or ``always`` where there are several."""
    used = " and ".join(str(index + 1) for index in sorted(kept))
    verb = f"track {used} is" if len(kept) == 1 else f"tracks {used} are"
    notice = f"the file has {count} audio tracks; {verb} used"
    if left_out:
        causes = ", ".join(f"track {index + 1} is {left_out[index]}" for index in sorted(left_out))
        notify(f"{notice}, as {causes}; --track picks another")
    elif always and count > 1:
        notify(notice)


def _in_order(tracks: Sequence[TrackMetadata], name: str, track: int | None) -> list[int]:
    if track is None:
        return sorted(range(len(tracks)), key=lambda index: not tracks[index].default)
    if not 1 <= track <= len(tracks):
        raise DiarizeError(f"{name}: has no track {track}; choose from 1 to {len(tracks)}")
    return [track - 1]


def _marked(tracks: Sequence[TrackMetadata], index: int, kept: Sequence[int]) -> str | None:
    """What its header says that a track is, if not a microphone beside those kept."""
    if len({tracks[other].language for other in (*kept, index)} - {None}) > 1:
        return "in another language"
    return "a dub, commentary or description" if kept and tracks[index].extra else None


def _versions(tracks: Sequence[TrackMetadata], parts: dict[int, Part]) -> dict[int, str]:
    """The tracks that are no further microphone, and what each is instead. The first one stays."""
    main, *others = parts
    last = round((parts[main].end or _EXCERPTS * _SECONDS) * RATE)
    firsts = spread(0, last, _EXCERPTS, _SECONDS * RATE)
    kept: dict[int, np.ndarray] = {}
    causes = {}
    for index in [main, *others]:
        if cause := _marked(tracks, index, list(kept)):
            causes[index] = cause
        elif (sound := _sample(parts[index], firsts)) is None:
            causes[index] = "empty"
        elif any(_is_copy(sound, other) for other in kept.values()):
            causes[index] = "a copy"
        elif any(_talks_over(sound, other) for other in kept.values()):
            causes[index] = "another version of the programme"
        else:
            kept[index] = sound
    if not kept:
        del causes[main]  # reading it will say what is wrong
    return causes


def _sample(part: Part, firsts: Sequence[int]) -> np.ndarray | None:
    """The excerpts end to end, with silence past the end of the track."""
    sound, size = np.zeros((len(firsts), _SECONDS * RATE), np.float32), _SECONDS * RATE
    try:
        for row, excerpt in enumerate(
            excerpts(part.with_approximate_seek().mono, True, firsts, size)
        ):
            sound[row, : len(excerpt)] = excerpt
    except DiarizeError:
        return None
    return sound.ravel()


def _is_copy(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether one delay and one gain turn one into the other, wherever either is loud."""
    if not a.any() or not b.any():
        return False
    a, b = a / a.std(), b / b.std()
    products = np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b).conj())
    lags = np.arange(-_CODEC_DELAY, _CODEC_DELAY)
    lag = lags[np.abs(products[lags]).argmax()]
    b = np.roll(b, lag) * np.sign(products[lag])
    power, rest = (x.reshape(-1, RATE).mean(axis=1) for x in (a**2 + b**2, (a - b) ** 2))
    loud = power > 0.03 * np.percentile(power, 90)
    return bool(np.mean(rest[loud] < 0.1 * power[loud]) > 0.95)


def _talks_over(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether both speak at once most of the time, but not the same syllables.

    Microphones in one room pick up the same syllables, and the two sides of a call take turns.
    """
    shapes, active = [], []
    for sound in (a, b):
        power = np.square(np.diff(sound, prepend=0)).reshape(-1, _HOP).mean(axis=1)
        loud = np.percentile(power, 99) + 1e-20
        levels = 10 * np.log10(power / loud + 1e-3).reshape(-1, _FRAMES)
        shape = levels - levels.mean(axis=1, keepdims=True)
        shapes.append(shape / (np.linalg.norm(shape, axis=1, keepdims=True) + 1e-9))
        active.append((levels.max(axis=1) > -12) & (shape.std(axis=1) > 3))
    unlike = (shapes[0] * shapes[1]).sum(axis=1) < 0.6
    either = np.count_nonzero(active[0] | active[1])
    return bool(either >= 8 and np.count_nonzero(active[0] & active[1] & unlike) > 0.55 * either)
