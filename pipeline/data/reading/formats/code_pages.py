"""Which legacy code page some words are in. A file may have only a few names, too few for general statistics."""

import math
import re
from collections.abc import Callable

_ALPHABETS = ["cp1250", "cp1251", "cp1253", "cp1254"]
# Korean and Chinese text are often valid in each other's code page, but Korean keeps to a few hundred syllables.
_USUAL_SYLLABLES = frozenset(
    "가각간갈감갑강개객거건걸검것게겨격견결경계고곡곤골곱공과관광교구국군굴권귀규균그극근글금급기긴길김까깨꼬꽃꿀나난날남납낭내냉너"
    "널넛네넷녀년념노녹논농뇨누눈뉴느는능늘니닉닌님다단달닭담답당대더덕던덮데델도독돈돌동돼되된두둥드득든들등디딩따딸땅때떡또뚜라락"
    "란랄람랑래랙랜량러런럴럼레렌렛려력련렬령례로록론롤롱료루룸류륙르른를름리릭린릴림립링마막만말맛망매맥머먹먼멀메멘멜면명모목몬몰"
    "몽무묵문물뭇므미민밀밍바박반받발밤밥방배백버번벌범법베벤벨벽변별병보복볶본볼봉부북분불붕뷔브블비빅빈빌빔빙빠빵뿌사산살삼삽상새"
    "색샌샐생샤샷서석선설섬섭섯성세센셀셋션셔소속손솔송쇄쇠쇼수숙순술숭쉐쉬슈스슬습승시식신실심십싱쌀쌈쑥씨아악안알암압앙애액앤야약"
    "양어언얼엄업없었에엑엔엘여역연열염엽영예옛오옥온올옹와완왕외요욕용우욱운울움원월웨위윈유육윤율은을음읍응의이익인일임입있잉잎자"
    "작잔잠잡잣장재잼쟁저적전절점접정제젠젤져조족존종좌주죽준줄중쥬즈즉즌증지직진질집징짜짬쪽찌찜차착찬찰참찹창채책처천철첨첩청체쳐"
    "초촌총최추축춘출충취츄츠측층치칙친칠침칩카칸칼캐캔커컵컷케켓코콘콜콤콩쿠쿨큐크클큼키킨킬킹타탁탄탈탐탕태택터턴털테텍텐텔템토톤"
    "톱통투튀튜트특틀티틴팀팅파판팔팜팝팟팥패팩팬퍼페펜편평폐포폭폰폴표푸풀품풍퓨프플피픽핀필핑하학한할함합핫항해핸햄했행향허헌험헤"
    "헨혁현혈협형혜호혹혼홀홈홍화확환활황회획효후훈휘휴흑흔흥희흰히힌"
)
# With no accents but Turkey's own, the letters that cp1252 has for Icelandic and Czech are ğ, ı and ş.
_TURKISH = rb"[\0-\x7f\xc7\xd0\xd6\xdc-\xde\xe2\xe7\xee\xf0\xf6\xfb-\xfe]*"
_RARE = 1e-7
_LEAST_USUAL_SHARE = 0.7


def guess_code_page(words: list[bytes]) -> str | None:
    """`words` are the cells that have bytes beyond ASCII."""
    sample = b" ".join(words)
    if decodes(sample, "cp932") and re.search("[ぁ-ヶー]{2}", sample.decode("cp932")):
        return "cp932"
    if eastern := _east_asian(sample):
        return eastern
    if re.search(rb"[A-Za-z][\xf0\xfd\xfe]|[\xdd\xde][a-z]", sample) and re.fullmatch(_TURKISH, sample):
        return "cp1254"
    western = not re.search(rb"[\x80-\x9f\xa1-\xff]{3}|[A-Za-z][\x9c\x9f\xb3\xb9\xbf]|[\xb3\xbf][a-z]", sample)
    if western and decodes(sample, "cp1252") and not re.search(rb"(^| )[\x81-\x9f\xa1-\xff]{2}( |$)", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_ALPHABETS, "cp932", "cp949", "gbk", "cp950"]).best()
    return best.encoding if best else None


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True


def _east_asian(sample: bytes) -> str | None:
    """The code page that makes the words likeliest, if it makes most of their signs everyday ones."""
    likelihoods = {}
    # Russian and Greek capitals are all narrow kana, but real kana seldom keep to that half of the block.
    only_capitals = not re.search(rb"[\x80-\xbf]", sample)
    for encoding, chance_of in _CHANCES.items():
        if decodes(sample, encoding) and not (only_capitals and encoding == "cp932"):
            text = sample.decode(encoding)
            # An accent and the letter after it can pass for one sign, which then stands alone in a Latin word.
            alone = {found.start() for found in re.finditer(r"(?<![^\0-\x7f])[^\0-\x7f](?![^\0-\x7f])", text)}
            chances = [
                _RARE if at in alone and _is_latin(text, at, encoding) else chance_of(sign, _code(sign, encoding))
                for at, sign in enumerate(text)
                if not sign.isascii()
            ]
            if chances and sum(chance > _RARE for chance in chances) >= _LEAST_USUAL_SHARE * len(chances):
                likelihoods[encoding] = sum(map(math.log, chances))
    return max(likelihoods, key=likelihoods.__getitem__, default=None)


def _is_latin(text: str, at: int, encoding: str) -> bool:
    return _code(text[at], encoding) % 256 < 0x80 or bool(re.search("[A-Za-z]", text[max(at - 1, 0) : at + 2]))


def _code(sign: str, encoding: str) -> int:
    return int.from_bytes(sign.encode(encoding, "replace"))


# Each standard lists its everyday signs in one block. A sign's chance is the block's share of text over its size.
def _chinese(sign: str, code: int) -> float:
    if code % 256 < 0xA1:
        return _RARE
    if 0xB0A1 <= code <= 0xD7F9:
        return 0.93 / 3755
    return 0.04 / 188 if code // 256 in (0xA1, 0xA3) else _RARE


def _traditional_chinese(sign: str, code: int) -> float:
    return 0.93 / 5401 if 0xA440 <= code <= 0xC67E else 0.04 / 400 if 0xA140 <= code <= 0xA343 else _RARE


def _korean(sign: str, code: int) -> float:
    if sign in _USUAL_SYLLABLES:
        return 0.95 / len(_USUAL_SYLLABLES)
    return 0.02 / 1700 if 0xB0A1 <= code <= 0xC8FE and code % 256 >= 0xA1 else _RARE


def _japanese(sign: str, code: int) -> float:
    if "ぁ" <= sign <= "ー":
        return 0.5 / 180
    if "ｦ" <= sign <= "ﾟ":  # the narrow kana that tills print
        return 0.05 / 58
    return 0.4 / 2965 if 0x889F <= code <= 0x9872 else 0.05 / 300 if 0x8140 <= code <= 0x829A else _RARE


_CHANCES: dict[str, Callable[[str, int], float]] = {
    "gbk": _chinese,
    "cp950": _traditional_chinese,
    "cp949": _korean,
    "cp932": _japanese,
}
