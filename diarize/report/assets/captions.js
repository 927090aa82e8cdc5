// Cues as subtitles that can be read, by the rules of transcripts/captions.py.

const LINE = 42; // characters; a Chinese or Japanese one counts for two

const widthOf = (text) => [...text].reduce((sum, letter) => sum + !/\p{Mn}/u.test(letter) + UNSPACED.test(letter), 0);

// As transcripts/whole_words.py gives them.
function wholeWords(list) {
  if (!NO_SPACES.test(textOf(list))) return list;
  return wordGroups(list).flatMap((group) => {
    const [text, { start }, { end }] = [textOf(group), group[0], group.at(-1)];
    const [cuts, estimated] = [[0, ...breaksIn(text), text.length], group.some((word) => word.estimated)];
    const time = (cut) => toMs(start + ((end - start) * cut) / text.length);
    return cuts.slice(1).map((cut, i) => ({ text: text.slice(cuts[i], cut), start: time(cuts[i]), end: time(cut), estimated }));
  });
}

// On one line, or on two of about one length. Null if it does not fit.
function wrapped(whole, indent) {
  const text = flowing([whole]);
  if (indent + widthOf(text) <= LINE) return text;
  if (widthOf(text) > 2 * LINE + 1) return null;
  let [best, least] = [null, LINE + 1];
  for (const i of breaksIn(text)) {
    const lines = [text.slice(0, i), text.slice(i).trimStart()];
    const width = Math.max(indent + widthOf(lines[0]), widthOf(lines[1]));
    if (width < least) [best, least] = [lines.join("\n"), width];
  }
  return best;
}

function halved(cue, list, indent) {
  const [text, count] = [wrapped(textOf(list), indent), list.length];
  if (text !== null || count < 2) return [{ ...cue, text: text ?? textOf(list) }];
  const worth = (i) => {
    const last = list[i - 1].text;
    return count * (4 * endsSentence(last) + 2 * endsClause(last)) - Math.abs(2 * i - count);
  };
  const quarter = Math.max(1, count >> 2); // so that neither half is a scrap
  let middle = quarter;
  for (let i = quarter; i <= count - quarter; i++) if (worth(i) > worth(middle)) middle = i;
  const [left, right] = [list.slice(0, middle), list.slice(middle)];
  const share = [...textOf(left)].length / [...textOf(list)].length;
  const guess = cue.start + Math.trunc(1000 * (cue.end - cue.start) * share) / 1000;
  const [end, start] = left.at(-1).estimated || right[0].estimated ? [guess, guess] : [left.at(-1).end, right[0].start];
  return [...halved({ ...cue, end }, left, indent), ...halved({ ...cue, start }, right, indent)];
}

// `named` leaves room for the "[NAME]: " with which a cue of SRT begins.
function captions(named) {
  return cues().flatMap((cue) => (
    halved(cue, wholeWords(cue.words), named ? Math.min(widthOf(`[${cue.speaker}]: `), LINE / 2) : 0)
  ));
}
