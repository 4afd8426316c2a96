"""What the names of columns say, and what a single field looks like."""

import re
from collections.abc import Sequence

_INTEGER = re.compile(r"-?[0-9]+")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = re.compile(
    r"((1[6-9]|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](1[6-9]|20)\d\d|\d\d?/\d\d?/\d\d|(19|20)\d\d-[01]\d"
    rf"|([a-z]{{3}},? )?(\d\d?[- ]{_MONTH}[- ,]+\d\d(\d\d)?|{_MONTH} +\d\d?,?( \d{{4}})?(?= |$)))([ T,]+\d\d?:\d\d.*)?"
    r"|[0-2]?\d:[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[ap]m|z)?",
    re.IGNORECASE,
)


def _pairs(table: str, around: str = "") -> list[list[re.Pattern[str]]]:
    """From a pattern for a source's name, ` > ` and one for a target's, with commas between the pairs."""
    return [[re.compile(f"{around}(?:{name}){around}") for name in pair.split(" > ")] for pair in table.split(", ")]


# The surest come first. Gephi, Neo4j, GraphFrames, igraph, SNAP and pandas are among them.
_END_NAMES = _pairs(
    "source|src > target|tgt|trg|dst|dest|destination, startid|startnode > endid|endnode, from > to, "
    "origin > dest|destination, sender > receiver|recipient, follower > followee|followed|following, "
    "userid > friendid, citing > cited, parent > child, caller > callee|called, payer > payee",
    around="(?:node|vertex|user|id|name|index|idx|label)*",
) + _pairs("from(address|account|station|bank) > to(address|account|station|bank)")
_OPEN_END_NAMES = _pairs("source[a-z]+ > target[a-z]+, src[a-z]+ > dst[a-z]+")
# Names that mean an edge's ends only where they cannot be ids themselves.
_STEMS = "node", "vertex", "id", "numericid", "user", "userid", "person", "protein", "gene", "name"
_WEAK_END_NAMES = _pairs(", ".join(f"{stem}[1a] > {stem}[2b]" for stem in _STEMS)) + _pairs(
    "u > v, head(id)? > tail(id)?, left > right, orig > dest, start > end, aname > bname, aid > bid, "
    "subject|subj > object|obj, id > parent(id)?"
)
_NUMBERED_NAME = re.compile(r"([\w .-]{3,}?)(?:1|[\W_]a|(?<=[a-z])A)")  # as in drug1, drug_a or drugA
DEFAULT_NAMES = r"(v|x|c|col|column)[0-9]+"  # of R, Spark, DuckDB and Polars
TYPED = re.compile(r"(?<=\w):(token|float|double|int|long|string)(_seq)?$")
ROW_NUMBERS = re.compile(r"|unnamed0|indexlevel0|index|idx|edgeid|rowid|rownr")
ROW_IDS = re.compile(
    r"(edge|row|line|record|interaction|transaction|txn?|event|call|message|rating|review|trip)(id|no|nr|num|number|hash)"
    r"|id|uuid|serial|seq"
)
TIMES = re.compile(
    r"[a-z]*(timestamp|datetime|date|time)(utc|ms)?|t|ts|year|month|day|epoch|when"
    r"|(cre|upd)ated(utc)?|([a-z]{3,}ed|sent|seen|paid)(at|on)"
)
MEASURES = re.compile(
    r"(edge|combined|total|play)?(weight|rating|score|count|amount|value|price|duration|distance|quantity|qty|stars"
    r"|probability|prob|similarity|frequency|freq|cost|length|sign)s?"
)
RELATIONS = re.compile(
    r"(edge|link|event|interaction|relation(ship)?)?(type|kind)|predicate|relation(ship)?(id)?|rel|interaction"
)

# Each line is one kind of thing, in the words that head its columns.
_KINDS = [
    "user u usr uid customer cust client consumer member person people author actor director player student patient "
    "employee manager friend contact reviewer viewer listener reader buyer seller voter account owner visitor",
    "item i iid product prod sku asin stockcode goods",
    "movie film video show anime",
    "paper article publication doc document reference book isbn",
    "song track album",
    "order invoice basket receipt session playlist",
    "business restaurant shop store venue place location poi hotel",
    "group club community subreddit team board organization organisation company",
    *["artist", "tag hashtag keyword topic category genre word term", "drug compound", "disease", "gene protein"],
    *["game app", "repo repository project", "course", "recipe", "ingredient", "post tweet thread question", "joke"],
]
_KIND_OF_WORD = {word: kind for kind, words in enumerate(_KINDS) for word in words.split()}
_ID_ENDING = re.compile(r"(id|ids|idx|index|no|nr|num|number|key|code|name|title|token)$")
_AGENT = re.compile(r".*(er|ee|or|ent|ant)")
_ROLE = re.compile(r".*(ed|ing|to|by|from|link|other|mention|match|next|prev|parent|neighbou?r|partner)")


def is_integer(field: str) -> bool:
    return _INTEGER.fullmatch(field) is not None


def is_time(field: str) -> bool:
    return _TIME.fullmatch(field) is not None


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def plain_name(name: str) -> str:
    """Without case, punctuation, or a type, as in `user_id:token` and Neo4j's `user:START_ID(Person)`."""
    if typed := re.search(r":(START|END)_ID", name, re.IGNORECASE):
        name = typed[0]
    return re.sub(r"[\W_]", "", TYPED.sub("", name).lower())


def words_of(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*|\d+", TYPED.sub("", name))]


def twin_marks(first: str, second: str) -> list[str] | None:
    """The one word in which two names differ, if it only tells two of a kind apart, as in `id_l` and `id_r`."""
    ours, theirs = words_of(first), words_of(second)
    marks = [word for pair in zip(ours, theirs, strict=False) if pair[0] != pair[1] for word in pair]
    if len(ours) != len(theirs) or len(ours) < 2 or len(marks) != 2 or re.fullmatch(DEFAULT_NAMES, plain_name(first)):
        return None
    return marks if max(map(len, marks)) == 1 or names_ends(marks, weak=True) else None


def is_named_pair(first: str, second: str) -> bool:
    if twin_marks(first, second) and names_ends([first, second]):
        return True
    ours, theirs = plain_name(first), plain_name(second)
    return any(a.fullmatch(x) and b.fullmatch(y) for a, b in _END_NAMES for x, y in ((ours, theirs), (theirs, ours)))


def names_an_id(name: str) -> bool:
    return kind_of_thing(name) is not None or words_of(name)[-1:] in (["id"], ["key"], ["address"])


def names_ends(names: Sequence[str], weak: bool = False) -> tuple[int, int] | None:
    """The positions of a source's name and a target's, if both are there."""
    plain = list(map(plain_name, names))
    for patterns in _END_NAMES + _OPEN_END_NAMES + _WEAK_END_NAMES * weak:
        found = [[place for place, name in enumerate(plain) if pattern.fullmatch(name)] for pattern in patterns]
        if all(found):
            source, target = (min(places, key=lambda place: len(plain[place])) for places in found)
            return source, target
    for source, name in enumerate(names if weak else ()):
        if (found_name := _NUMBERED_NAME.fullmatch(name)) and not is_number(name):
            twin = name[:-1] + {"1": "2", "a": "b", "A": "B"}[name[-1]]
            if twin in names and found_name[1].strip("_") and not is_measure(found_name[1]):
                return source, list(names).index(twin)
    return None


def is_measure(name: str) -> bool:
    return any(re.fullmatch(kind, plain_name(name)) for kind in (TIMES, MEASURES, RELATIONS, "col|column|field|var"))


def kind_of_thing(name: str) -> int | None:
    """One number for all names of one kind of thing, such as `userId` and `customer`; None for other names."""
    plain = plain_name(name.partition(":")[0])  # RecBole's columns are called user_id:token
    words = plain, (stem := _ID_ENDING.sub("", plain)), stem.removesuffix("s"), plain.removeprefix("id")
    return next((_KIND_OF_WORD[word] for word in words if word in _KIND_OF_WORD and len(plain) > 1), None)


def may_be_two_kinds(first: str, second: str) -> bool:
    """Whether neither name repeats the other, and they are no roles of one kind, as `user` and `blocked_id` are."""
    stems = [_ID_ENDING.sub("", plain_name(name)) for name in (first, second)]
    kinds = [kind_of_thing(stem) for stem in stems]
    unknown = [stem for stem, kind in zip(stems, kinds, strict=True) if kind is None]
    persons = kinds.count(0) + sum(bool(_AGENT.fullmatch(stem)) for stem in unknown)
    is_related = stems[0] in stems[1] or stems[1] in stems[0] or kinds[0] == kinds[1] is not None or persons == 2
    return min(map(len, stems)) > 3 and not (
        is_related or twin_marks(first, second) or any(map(_ROLE.fullmatch, unknown))
    )


def follows(source: str, target: str) -> bool:
    """Whether the arcs say who follows whom, which is against the way that influence spreads."""
    return bool(
        re.search("follower|subscriber", plain_name(source)) or re.search("follow(ee|ed|ing|s)", plain_name(target))
    )
