import itertools

import pytest

NAMES = {
    "gbk": ["面包", "蛋糕", "豆浆", "美式咖啡", "西兰花(盒)"],
    "cp950": ["麵包", "蛋糕", "豆漿", "珍珠奶茶", "鳳梨酥"],
    "cp949": ["식빵", "커피", "우유", "아메리카노", "김밥"],
    "cp932": ["食パン", "牛乳", "弁当", "抹茶", "ｺｰﾋｰ"],
    "cp1252": ["Äpfel", "Éclair", "Größe", "Açaí", "Öl"],
    "cp1254": ["Poğaça", "Fırın", "Şeker", "Kaşarlı", "Ayçiçeği"],
    "cp1251": ["Батон", "Молоко", "булочка", "Пирожок", "чай"],
}


@pytest.mark.parametrize("encoding", NAMES)
def test_any_three_names_tell_their_code_page(encoding, read_folder):
    for names in itertools.combinations(NAMES[encoding], 3):
        text = "date,product,sales\n" + "".join(f"2024-03-13,{name},4\n" for name in names)
        intake = read_folder({"sales.csv": text.encode(encoding)})
        assert set(intake.tables.sales["product"]) == set(names)
        assert f"taken to be {encoding}" in intake.warnings[0]
