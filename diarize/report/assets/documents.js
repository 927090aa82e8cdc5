// The labelled transcript for Word and ELAN, with the content that `diarize label` gives them.

const XML = '<?xml version="1.0" encoding="UTF-8"?>\n';
const OFFICE = "http://schemas.openxmlformats.org";
const FROM_THE_RIGHT = "[\\u0590-\\u08ff\\ufb1d-\\ufdff\\ufe70-\\ufefc]";
const RIGHT_TO_LEFT = new RegExp(`^\\P{L}*${FROM_THE_RIGHT}`, "u");
const LEFT_LETTER = `(?!${FROM_THE_RIGHT})\\p{L}`;
// What runs against its paragraph: in one from the left, and in one from the right.
const AGAINST = [FROM_THE_RIGHT, LEFT_LETTER].map((letter) => new RegExp(`(${letter}(?:\\P{L}*${letter})*)`, "u"));

const printable = (text) => text.replace(/[\0-\x20\x85\u2028\u2029\ufffe\uffff]+/g, " ");
const xmlText = (text) => printable(text).replace(/[&<>"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

function wordRun(text, style = "") {
  return `<w:r><w:rPr>${style}</w:rPr><w:t xml:space="preserve">${xmlText(text)}</w:t></w:r>`;
}

// The rules are those of transcripts/direction.py.
function wordLanguage(code) {
  const tags = Object.entries(data.words.wordTags[code] ?? {});
  return tags.length ? `<w:lang ${tags.map(([name, tag]) => `w:${name}="${xmlText(tag)}"`).join(" ")}/>` : "";
}

function wordParagraph(turn) {
  const usual = data.words.about.language;
  const ways = flowing(turn.map((cue) => cue.text)).split(/\s+/).filter((word) => /\p{L}/u.test(word)).map((word) => RIGHT_TO_LEFT.test(word));
  const count = ways.filter(Boolean).length;
  const fromRight = count > 0 && (data.words.rightToLeft.includes(turn[0].segment.language ?? usual) || 2 * count >= ways.length);
  const bidi = fromRight ? "<w:bidi/>" : "";
  const said = runs(turn, (cue) => cue.segment.language ?? usual).flatMap((run, i, all) => {
    const text = (i ? glue(all[i - 1].at(-1).text, run[0].text) : "") + flowing(run.map((cue) => cue.text));
    const language = (run[0].segment.language ?? usual) === usual ? "" : wordLanguage(run[0].segment.language);
    return text.split(AGAINST[+fromRight]).map((part, n) => part && wordRun(part, (n % 2 === +fromRight ? "" : "<w:rtl/>") + language));
  });
  const second = Math.floor(Math.max(0, turn[0].start));
  const time = [second / 3600, (second / 60) % 60, second % 60].map((part) => padded(Math.floor(part))).join(":");
  return `<w:p><w:pPr>${bidi}</w:pPr>${wordRun(`[${time}] `, '<w:color w:val="596377"/>')}` +
    `${wordRun(`${oneLine(turn[0].speaker)}: `, "<w:b/>")}${said.join("")}</w:p>`;
}

function transcriptDocx() {
  const part = (tag, content) => `${XML}<w:${tag} xmlns:w="${OFFICE}/wordprocessingml/2006/main">${content}</w:${tag}>`;
  const relations = (targets) => `${XML}<Relationships xmlns="${OFFICE}/package/2006/relationships">${
    Object.entries(targets).map(([kind, target]) => (
      `<Relationship Id="${kind}" Type="${OFFICE}/officeDocument/2006/relationships/${kind}" Target="${target}"/>`
    )).join("")}</Relationships>`;
  const override = (name, kind) => `<Override PartName="/word/${name}.xml" ` +
    `ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.${kind}+xml"/>`;
  const spelling = wordLanguage(data.words.about.language);
  const title = `<w:p><w:pPr><w:pStyle w:val="Heading1"/></w:pPr>${wordRun(data.uri)}</w:p>`;
  const turns = runs(cues(), (cue) => cue.speaker).map(wordParagraph).join("");
  return zipped({
    "[Content_Types].xml": `${XML}<Types xmlns="${OFFICE}/package/2006/content-types">` +
      '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>' +
      `${override("document", "document.main")}${override("styles", "styles")}${override("settings", "settings")}</Types>`,
    "_rels/.rels": relations({ officeDocument: "word/document.xml" }),
    "word/_rels/document.xml.rels": relations({ styles: "styles.xml", settings: "settings.xml" }),
    "word/document.xml": part("document", `<w:body>${title}${turns}</w:body>`),
    "word/settings.xml": part("settings", '<w:compat><w:compatSetting w:name="compatibilityMode" ' +
      'w:uri="http://schemas.microsoft.com/office/word" w:val="15"/></w:compat>'),
    "word/styles.xml": part("styles", '<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="Calibri" w:hAnsi="Calibri"/>' +
      `<w:sz w:val="22"/>${spelling}</w:rPr></w:rPrDefault><w:pPrDefault><w:pPr>` +
      '<w:spacing w:after="160" w:line="276" w:lineRule="auto"/></w:pPr></w:pPrDefault></w:docDefaults>' +
      '<w:style w:type="paragraph" w:default="1" w:styleId="Normal"><w:name w:val="Normal"/></w:style>' +
      '<w:style w:type="paragraph" w:styleId="Heading1"><w:name w:val="heading 1"/><w:basedOn w:val="Normal"/>' +
      '<w:rPr><w:b/><w:color w:val="365F91"/><w:sz w:val="28"/></w:rPr></w:style>'),
  });
}

// In milliseconds. On one tier nothing may overlap, so the earlier of two gives way.
function tierOf(list) {
  const tier = [];
  for (const cue of list) {
    const one = { start: Math.round(1000 * cue.start), end: Math.round(1000 * cue.end), text: flowing([cue.text]) };
    one.language = tagOf(cue.segment.language ?? data.words.about.language);
    const last = tier.at(-1);
    if (last?.start === one.start) {
      Object.assign(last, { end: Math.max(last.end, one.end), text: flowing([last.text, one.text]) });
    } else {
      if (last) last.end = Math.min(last.end, one.start);
      tier.push(one);
    }
  }
  return tier;
}

function transcriptEaf() {
  const slots = [];
  const slot = (time) => `ts${slots.push(`<TIME_SLOT TIME_SLOT_ID="ts${slots.length + 1}" TIME_VALUE="${time}"/>\n`)}`;
  const spoken = new Set();
  const tagged = (language) => (language && spoken.add(language) ? ` LANG_REF="${language}"` : "");
  const annotation = ({ start, end, text, language }) => (
    `<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a${slots.length / 2 + 1}" TIME_SLOT_REF1="${slot(start)}" ` +
    `TIME_SLOT_REF2="${slot(end)}"${tagged(language)}><ANNOTATION_VALUE>${xmlText(text)}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>\n`
  );
  const tiers = [...grouped(playable(cues()), (cue) => xmlText(oneLine(cue.speaker)))].map(([name, list]) => (
    `<TIER TIER_ID="${name}" PARTICIPANT="${name}" LINGUISTIC_TYPE_REF="default-lt">\n${tierOf(list).map(annotation).join("")}</TIER>\n`
  ));
  const { audio } = data.words.about;
  const address = audio && encodeURIComponent(audio.toWellFormed());
  const media = audio ? `<MEDIA_DESCRIPTOR MEDIA_URL="file:///${address}" RELATIVE_MEDIA_URL="./${address}" ` +
    `MIME_TYPE="${/\.wav$/i.test(audio) ? "audio/x-wav" : "audio/*"}"/>` : "";
  return `${XML}<ANNOTATION_DOCUMENT AUTHOR="" DATE="${new Date().toISOString()}" FORMAT="2.8" VERSION="2.8" ` +
    'xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://www.mpi.nl/tools/elan/EAFv2.8.xsd">\n' +
    `<HEADER TIME_UNITS="milliseconds">${media}</HEADER>\n<TIME_ORDER>\n${slots.join("")}</TIME_ORDER>\n${tiers.join("")}` +
    '<LINGUISTIC_TYPE LINGUISTIC_TYPE_ID="default-lt" TIME_ALIGNABLE="true" GRAPHIC_REFERENCES="false"/>\n' +
    `${[...spoken].map((code) => `<LANGUAGE LANG_ID="${code}" LANG_LABEL="${code}"/>\n`).join("")}</ANNOTATION_DOCUMENT>\n`;
}
