"""A decoder for mix1 that follows docs/implementers/compression.md and shares no code with hashbin.

    mix1.py                           checks the test vectors
    mix1.py PACKED LENGTH [CONTEXT]   writes the block in the file PACKED to standard output

Learning the primer takes a few minutes.
"""

import json
import pickle
import sys
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

HERE = Path(__file__).parent
PRIMER = HERE / "../../src/compress/mixer/primer.txt"
LF, CR, SPACE, QUOTE, SMALL, CAPITAL, DIGIT = b'\n\r "aA0'
SEPARATORS = b",;\t|"

POWERS = accumulate(range(2815), lambda e, _: e * 4278222805 >> 32, initial=2**32)
UPPER_HALF = [2**48 // (2**32 + e) for e in POWERS]
SQUASH = [65536 - p for p in UPPER_HALF[:0:-1]] + UPPER_HALF
STRETCH = [bisect_left(SQUASH, step * 16 + 8) - 2815 for step in range(4096)]

# Its number, its value and its trust. Absent inputs are left out.
Input = tuple[int, int, int]


def squash(k: int) -> int:
    return SQUASH[k + 2815]


def logit(total: int) -> int:
    return max(-2815, min(total >> 16, 2815))


def h(a: int, b: int) -> int:
    x = ((a * 0x2F0B4C47 ^ b) + 1) * 0x9E3779B1 % 2**32
    return x ^ x >> 15


def push(r: int, b: int, bits: int = 32) -> int:
    return (r * 256 + b) % (1 << bits)


@dataclass(slots=True)
class Estimate:
    p: int = 32768
    n: int = 0

    def learn(self, bit: int, limit: int) -> None:
        self.p += ((65535 * bit - self.p) * (65536 // (2 * self.n + 3)) + 16384) >> 15
        self.n = min(self.n + 1, limit)


class Contexts:
    after_cr = False
    open = recent = masked = flowing = shape = word = word1 = word2 = length = gap = 0
    width = pattern = agreement = over = field = text = form = 0
    line = previous = b""

    def take(self, b: int) -> None:
        after_cr, self.after_cr = self.after_cr, b == CR
        if after_cr and b == LF:
            return
        b = LF if b == CR else b
        one = bytes([b])
        m = DIGIT if one.isdigit() else b
        kind = SMALL if one.islower() or b >= 128 else CAPITAL if one.isupper() else m
        if b in b")]}>" or b == self.open % 256 == QUOTE:
            self.open >>= 8
        elif b in b'([{<"':
            self.open = push(self.open, b)
        elif b == self.recent % 256 == LF:
            self.open = 0
        self.recent = push(self.recent, b)
        self.masked = push(self.masked, m, 64)
        self.flowing = push(self.flowing, SPACE if b == LF else b, 64)
        if self.shape % 256 != kind:
            self.shape = push(self.shape, kind)
        self.take_in_word(one.lower()[0], kind)
        self.take_in_line(b, m, kind)

    def take_in_word(self, b: int, kind: int) -> None:
        if kind in (SMALL, CAPITAL):
            self.word, self.length = h(self.word, b), self.length + 1
            return
        if self.length:
            self.word2, self.word1 = self.word1, self.word
            self.word = self.length = self.gap = 0
        mark = SPACE if kind == LF else kind
        if self.gap % 256 != mark:
            self.gap = push(self.gap, mark)

    def take_in_line(self, b: int, m: int, kind: int) -> None:
        if b == LF:
            self.width = min(max(len(self.line), self.width - 1), 100)
            self.previous, self.line = self.line, b""
            self.pattern = self.agreement = self.over = self.field = self.text = self.form = 0
            return
        self.line = (self.line + bytes([b]))[:1024]
        self.pattern = h(self.pattern, m)
        rest = self.previous[self.over :]
        self.agreement = (self.agreement * 2 + (rest[:1] == bytes([b]))) % 8
        if b in SEPARATORS:
            self.field, self.text, self.form = self.field + 1, 0, 0
            self.over += next((i + 1 for i, c in enumerate(rest) if c in SEPARATORS), len(rest))
        else:
            self.text, self.form = h(self.text, b), h(self.form, kind)
            self.over += bool(rest) and rest[0] not in SEPARATORS

    def above(self, i: int) -> int:
        return self.previous[i] if i < len(self.previous) else 0

    def fullness(self) -> int:
        return max(0, min(len(self.line) + 16 - self.width, 23))

    def situation(self) -> int:
        kinds = {SMALL: min(self.length, 3) - 1, CAPITAL: 3, DIGIT: 4, SPACE: 5, LF: 6}
        return 7 if self.after_cr else kinds.get(self.shape % 256, 8)

    def hashes(self, document: int) -> list[list[int]]:
        stem = h(self.word, 0 if self.length else self.gap % 2**16)
        column, flowing = len(self.line), self.flowing
        histories = [
            stem,
            h(h(self.word, self.gap), self.word1),
            h(stem, self.word2),
            h(self.open % 2**16, self.word),
            flowing % 2**16,
            flowing % 2**24,
            flowing % 2**32,
            h(flowing % 2**32, (flowing >> 32) % 2**16),
            h(self.masked % 2**32, self.masked >> 32),
            h(self.shape, self.length),
            self.pattern,
            self.above(column) + 256 * (flowing % 256) + 65536 * self.above(column + 1),
            h(self.field, self.text),
            h(self.field, self.form),
        ]
        counters = [
            stem,
            self.recent % 2**8,
            self.recent % 2**16,
            self.shape,
            h(self.field, self.above(self.over) + 256 * self.agreement),
            h(document, self.open % 256 + 256 * (self.shape % 256)),
            h(document, 2 * self.fullness() + (self.length == 0)),
        ]
        return [
            [h(value, 2 * i + self.after_cr) for i, value in enumerate(values)]
            for values in (histories, counters)
        ]


class Counters:
    def __init__(self) -> None:
        self.checks = bytearray(2**20)
        self.estimates: dict[int, Estimate] = defaultdict(Estimate)
        self.hashes: list[int] = []

    def predict(self, partial: int, inputs: list[Input]) -> int:
        self.slots = [((x >> 12) + partial) % 2**20 for x in self.hashes]
        for i, (x, slot) in enumerate(zip(self.hashes, self.slots, strict=True)):
            if self.checks[slot] != x % 256:
                self.checks[slot], self.estimates[slot] = x % 256, Estimate()
            e = self.estimates[slot]
            trust = e.n.bit_length()
            inputs += (2 * i, STRETCH[e.p >> 4], trust), (2 * i + 1, (e.p - 32768) >> 5, trust)
        return self.estimates[self.slots[0]].p

    def update(self, bit: int) -> None:
        for slot in self.slots:
            self.estimates[slot].learn(bit, 255)


class Histories:
    def __init__(self) -> None:
        # The list, the check, the owner and `local`.
        self.slots = [(b"", 0, 0, 0)] * (163840 * 4)
        self.estimates: dict[tuple[int, ...], Estimate] = defaultdict(Estimate)

    def look_up(self, hashes: list[int], document: int) -> None:
        def worth(home: int) -> int:
            seen, _, owner, _ = self.slots[home]
            return 2 * ((1 << len(seen)) - 1) + (owner == document)

        self.copies: list[tuple[int, bytes, int, int]] = []
        for x in hashes:
            first = (x * 163840 >> 32) * 4
            bucket, check = range(first, first + 4), x % 256
            if found := [home for home in bucket if self.slots[home][1] == check]:
                seen, _, owner, local = self.slots[found[0]]
                self.copies.append((found[0], seen, check, local if owner == document else 0))
            else:
                self.copies.append((min(bucket, key=worth), b"", check, 0))
        self.voters = [list(range(len(seen))) for _, seen, _, _ in self.copies]

    def predict(self, place: int, baseline: int, inputs: list[Input]) -> None:
        self.used: list[tuple[int, Estimate, list[int]]] = []
        for i, voters in enumerate(self.voters):
            if not voters:
                continue
            _, seen, _, local = self.copies[i]
            votes, v = [seen[voter] >> (7 - place) & 1 for voter in voters], len(voters)
            tally = v * (v + 1) // 2 + sum(votes)
            company = 0 if v == len(seen) else 1 if voters[0] == 0 else 2
            origin = 0 if not local else 1 if voters[0] >= local else 2 if voters[-1] < local else 3
            e = self.estimates[i, tally, votes[0], company, origin]
            self.used.append((i, e, votes))
            inputs.append((14 + 2 * i, STRETCH[e.p >> 4], tally))
            inputs.append((15 + 2 * i, (e.p - baseline) >> 5, tally))

    def update(self, partial: int, bit: int) -> None:
        for i, estimate, votes in self.used:
            estimate.learn(bit, 127)
            if 1 - bit in votes and (i > 3 or partial != 5):
                self.voters[i] = [v for k, v in enumerate(self.voters[i]) if votes[k] == bit]

    def record(self, byte: int, document: int) -> None:
        for home, seen, check, local in self.copies:
            self.slots[home] = (bytes([byte]) + seen[:7], check, document, min(local + 1, 8))


class Matcher:
    def __init__(self, order: int, number: int) -> None:
        self.order, self.number, self.latest = order, number, [0] * 2**16
        self.at: int | None = None
        self.run = self.misses = 0
        self.estimates: dict[tuple[int, int], Estimate] = defaultdict(Estimate)

    def follow(self, text: bytearray) -> None:
        if self.at is not None:
            hit = text[self.at] == text[-1]
            self.run, self.misses = self.run + 1 if hit else 0, (self.misses * 2 + (not hit)) % 256
            self.at = self.at + 1 if self.misses.bit_count() <= 6 else None
        if len(text) < self.order:
            return
        key = same = 0
        for byte in text[-self.order :]:
            key = h(key, byte)
        old, self.latest[key >> 16] = self.latest[key >> 16], len(text)
        while same < min(old, 32) and text[old - 1 - same] == text[-1 - same]:
            same += 1
        if same >= self.order and (self.at is None or same > self.run):
            self.at, self.run, self.misses = old, same, 0

    def predict(self, text: bytearray, place: int, partial: int, inputs: list[Input]) -> None:
        self.used = None
        if self.at is not None and (256 + text[self.at]) >> (8 - place) == partial:
            run = self.run
            grade = run if run < 8 else 6 + run // 4 if run < 32 else 14 if run < 128 else 15
            trust = grade + 16 * min(self.misses.bit_count(), 2)
            self.used = self.estimates[trust, text[self.at] >> (7 - place) & 1]
            inputs.append((self.number, STRETCH[self.used.p >> 4], trust))

    def update(self, bit: int) -> None:
        if self.used:
            self.used.learn(bit, 255)


class Network:
    def __init__(self) -> None:
        self.rows = [[[5000] * 45 for _ in range(256)] for _ in range(4)]
        self.lessons = [[0] * 256 for _ in range(4)]
        self.by_trust = [[5000] * 48 for _ in range(45)]
        self.finals = [[13107] * 5 for _ in range(9)]
        self.age = 0

    def predict(self, inputs: list[Input], chosen: list[int], situation: int) -> int:
        self.inputs, self.chosen, self.final = inputs, chosen, self.finals[situation]
        rows = [self.rows[j][row] for j, row in enumerate(chosen)]
        self.y = [logit(sum([value * row[i] for i, value, _ in inputs])) for row in rows]
        self.y.append(logit(sum([value * self.by_trust[i][trust] for i, value, trust in inputs])))
        self.p = squash(logit(sum(y * w for y, w in zip(self.y, self.final, strict=True))))
        return self.p

    def update(self, bit: int) -> None:
        error, pace = 65536 * bit - self.p, 80 + 655360 // (4096 + self.age)
        self.age += 1
        if abs(error) < 256:
            return
        for j, row in enumerate(self.chosen):
            gain = 14 + 18432 // (256 + self.lessons[j][row])
            self.lessons[j][row] += 1
            step, weights = (65536 * bit - squash(self.y[j])) * pace * gain >> 14, self.rows[j][row]
            for i, value, _ in self.inputs:
                weights[i] += (value * step + 4096) >> 13
        step = (65536 * bit - squash(self.y[4])) * pace * 48 >> 14
        for i, value, trust in self.inputs:
            self.by_trust[i][trust] += (value * step + 4096) >> 13
        for j, y in enumerate(self.y):
            self.final[j] += (error * y + 2**18) >> 19


class Model:
    def __init__(self) -> None:
        self.counters, self.histories, self.network = Counters(), Histories(), Network()
        self.matchers = [Matcher(16, 42), Matcher(5, 43)]
        self.text, self.document, self.place, self.partial = bytearray(), 0, 0, 1

    def learn_document(self, text: bytes) -> None:
        self.document += 1
        self.contexts, self.network.age = Contexts(), 0
        self.select()
        for byte in text:
            for place in range(8):
                self.predict()
                self.update(byte >> (7 - place) & 1)

    def select(self) -> None:
        hashes, self.counters.hashes = self.contexts.hashes(self.document)
        self.histories.look_up(hashes, self.document)
        self.situation = self.contexts.situation()

    def predict(self) -> int:
        place, partial, inputs = self.place, self.partial, [(44, 256, 0)]
        self.histories.predict(place, self.counters.predict(partial, inputs), inputs)
        for matcher in self.matchers:
            matcher.predict(self.text, place, partial, inputs)
        known = sum(1 << i for i in range(8) if self.histories.voters[i])
        layout = 128 + self.contexts.fullness() if partial == 4 else 8 * self.situation + place
        rows = [partial, known, layout, self.contexts.recent % 256]
        return self.network.predict(inputs, rows, self.situation)

    def update(self, bit: int) -> None:
        self.network.update(bit)
        self.counters.update(bit)
        self.histories.update(self.partial, bit)
        for matcher in self.matchers:
            matcher.update(bit)
        self.place, self.partial = self.place + 1, self.partial * 2 + bit
        if self.place == 8:
            byte, self.place, self.partial = self.partial - 256, 0, 1
            self.text.append(byte)
            self.histories.record(byte, self.document)
            self.contexts.take(byte)
            for matcher in self.matchers:
                matcher.follow(self.text)
            self.select()


def prime() -> bytes:
    """The primed model, in a form from which copies are quickly made."""
    model = Model()
    for document in PRIMER.read_bytes().split(b"\f"):
        model.learn_document(document)
    return pickle.dumps(model)


def decode(primed: bytes, context: bytes, packed: bytes, length: int) -> bytes:
    model: Model = pickle.loads(primed)
    model.learn_document(context)
    start, source = len(model.text), iter(packed)
    low, high, x = 0, 2**32 - 1, 0
    for _ in range(4):
        x = push(x, next(source, 0))
    for _ in range(8 * length):
        split = low + ((high - low) * model.predict() >> 16)
        bit = int(x <= split)
        low, high = (low, split) if bit else (split + 1, high)
        model.update(bit)
        while low >> 24 == high >> 24:
            low, high, x = push(low, 0), push(high, 255), push(x, next(source, 0))
    return bytes(model.text[start:])


def check_vectors() -> None:
    primed = prime()
    for vector in json.loads((HERE / "vectors.json").read_bytes()):
        context, data = vector["context"].encode(), vector["data"].encode() * vector["times"]
        if decode(primed, context, bytes.fromhex(vector["packed"]), len(data)) != data:
            sys.exit(f"wrong: {vector['data']!r}")
    print("all vectors decode")


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            check_vectors()
        case [packed, length, *contexts] if len(contexts) < 2:
            context = Path(contexts[0]).read_bytes() if contexts else b""
            block = decode(prime(), context, Path(packed).read_bytes(), int(length))
            sys.stdout.buffer.write(block)
        case _:
            sys.exit(__doc__)
