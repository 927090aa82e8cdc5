// Arithmetic on { start, end }. Nothing here changes a span: it makes new ones.

const TINY = 1e-6;

const inOrder = (a, b) => a.start - b.start || a.end - b.end;
const lengthOf = (span) => span.end - span.start;
const total = (spans) => spans.reduce((sum, span) => sum + lengthOf(span), 0);
// Seconds in common; if negative, the gap.
const overlap = (a, b) => Math.min(a.end, b.end) - Math.max(a.start, b.start);
const overlaps = (a, b) => overlap(a, b) > TINY;
const within = (span, { start, end }) => (
  { ...span, start: Math.max(span.start, start), end: Math.min(span.end, end) }
);

// Sorted spans as one wherever less than `gap` parts them. By default, touching ones stay two.
function joined(spans, gap = -TINY) {
  const found = [];
  for (const span of spans) {
    const last = found.at(-1);
    if (last && span.start - last.end < gap) last.end = Math.max(last.end, span.end);
    else found.push({ ...span });
  }
  return found;
}

// Spans that miss the hole, or fail the test, are returned as the same objects.
function carved(spans, hole, test = () => true) {
  return spans.flatMap((span) => {
    if (!overlaps(span, hole) || !test(span)) return [span];
    const sides = [{ ...span, end: hole.start }, { ...span, start: hole.end }];
    return sides.filter((side) => lengthOf(side) > TINY);
  });
}

// What two sorted lists, each without overlaps, have in common.
function common(ours, theirs) {
  const found = [];
  for (let i = 0, j = 0; i < ours.length && j < theirs.length;) {
    if (overlaps(ours[i], theirs[j])) found.push(within(ours[i], theirs[j]));
    if (ours[i].end < theirs[j].end) i++;
    else j++;
  }
  return found;
}
