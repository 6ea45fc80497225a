"""Headers, code pages and dates of the languages in vocabulary.toml."""

# ruff: noqa: RUF001
import re

import pytest

from reliefzoo.envs import InputError
from reliefzoo.envs.importing.headers import FIELDS, KINDS, LANGUAGES

# Cells to fill in: N is the name, P the head count, Y and X the place.
LISTS = [
    (
        "cp949",
        "시도명;대피소명;관리기관명;위도;경도;시설면적;최대수용인원",
        "서울;N;구청;Y;X;900;P",
        "가람 운동장",
    ),
    (
        "cp949",
        "지진옥외대피장소명;수용가능인원수(명);WGS84위도;WGS84경도",
        "N;P명;Y;X",
        "나래 공원",
    ),
    ("cp949", "읍면동명;세대수;남자인구수;총인구수;위도;경도", "N;9;8;P;Y;X", "가람동"),
    (
        "cp950",
        "避難收容處所地址;經度;緯度;避難收容處所名稱;預計收容人數",
        "甲路;X;Y;N;P",
        "青松活動中心",
    ),
    ("cp932", "施設名称;最大収容可能人員数(体育館);緯度;経度", "N;P;Y;X", "青葉小学校"),
    ("cp1254", "İLÇE;MAHALLE;ALAN_ADI;ENLEM;BOYLAM;KAPASİTE", "Konak;Yalı;N;Y;X;P", "Işıklı Parkı"),
    ("cp1254", "Toplanma Alanı Adı;Kişi Sayısı;Enlem;Boylam", "N;P kişi;Y;X", "Yeşildağ Okulu"),
    ("cp1254", "İlçe;Erkek Nüfusu;Toplam Nüfus;Enlem;Boylam", "N;4;P;Y;X", "Çiğli"),
    (
        "cp1252",
        "NOMBRE_ACTUAL;POBLACION_MUNI;POBLACION_CAPITAL;LONGITUD_ETRS89;LATITUD_ETRS89;ALTITUD",
        "N;P;3;X;Y;600",
        "Peñalisa",
    ),
    ("cp1252", "Población;Latitud;Longitud;Habitantes;Hombres", "N;Y;X;P;4", "Río Frío"),
    ("cp1252", "NOM_LOC;LONGITUD;LATITUD;POBFEM;POBTOT", "N;X;Y;4;P", "San José"),
    ("cp1252", "Nome do abrigo;Capacidade (pessoas);Latitude;Longitude", "N;P;Y;X", "São João"),
    ("cp1252", "Município;População residente;Latitude;Longitude", "N;P;Y;X", "Conceição"),
    ("cp1252", "Nom de la commune;Nombre d'habitants;Coordonnées GPS", "N;P;Y, X", "Bénévent"),
    ("cp1252", "Libellé;Nombre;Capacité d'accueil;geo_point_2d", "N;1;P places;Y,X", "École Sèvre"),
    ("cp1252", "Comune;Popolazione residente;Latitudine;Longitudine", "N;P;Y;X", "Forlì Città"),
    ("cp1252", "Denominazione;Capienza massima;LAT;LON", "N;P;Y;X", "Cantù"),
    (
        "cp1252",
        "Gemeinde;Einwohner je km²;Einwohnerzahl;Breitengrad;Längengrad",
        "N;3;P;Y;X",
        "Süß",
    ),
    ("cp850", "Bezeichnung;Plätze;Breite;Länge", "N;P;Y;X", "Türhüter Straße"),
    ("utf-8", "Nama Posko;Jumlah KK;Jumlah Pengungsi (Jiwa);Lintang;Bujur", "N;3;P;Y;X", "Aula"),
    ("utf-8", "nama_desa;daya_tampung;latitude;longitude", "N;P orang;Y;X", "Sukamaju"),
]


@pytest.mark.parametrize(
    ("encoding", "header", "row", "name"), LISTS, ids=[own[1] for own in LISTS]
)
def test_lists_of_the_world(shelters, encoding, header, row, name):
    cells = {"N": name, "P": "320", "Y": "38.42", "X": "27.14"}
    row = re.sub("[NPYX](?![a-z])", lambda found: cells[found[0]], row)
    found = shelters(f"{header}\r\n{row}\r\n".encode(encoding))
    assert [(shelter.name, shelter.people) for shelter in found.shelters] == [(name, 320)]
    assert "+lat_0=38.4200 +lon_0=27.1400" in found.crs


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1254", ["Işıklı Parkı", "Yeşildağ Okulu", "Çamlık Alanı"]),
        ("cp1250", ["Łódź", "Białystok", "Częstochowa"]),
        ("cp1250", ["Plzeň", "Přerov", "Děčín"]),
        ("cp1251", ["Средняя школа", "Дом культуры"]),
        ("cp949", ["서울초등학교", "중앙공원", "시민운동장"]),
        ("cp1252", ["São Bento"]),
        ("cp1252", ["São Paulo", "Zürich", "Tromsø", "A Coruña"]),
        ("cp1252", ["Þórshöfn", "Ísafjörður"]),
    ],
)
def test_names_alone_show_their_code_page(shelters, encoding, names):
    content = "name,capacity,lat,lon\n" + "".join(f"{name},5,35.7,139.8\n" for name in names)
    found = shelters(content.encode(encoding))
    assert [shelter.name for shelter in found.shelters] == names


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("신고일시", "2024년 1월 2일 오전 9시 30분", "2024. 1. 13. 오후 10:00"),
        ("접수일자;접수시각", "20240102;093000", "20240113;220000"),
        ("Fecha y hora", "2 de enero de 2024 9:30", "13/01/2024 10:00 p. m."),
        ("Data da ocorrência;Hora", "02/01/2024;09h30", "13/01/2024;22h00"),
        ("Date d'appel;Heure d'appel", "2 janv. 2024;9h30", "13 janvier 2024;22:00"),
        ("Data;Ora", "2 gennaio 2024;09.30", "13/01/2024;22.00"),
        ("Datum;Uhrzeit", "2. Januar 2024;9:30 Uhr", "13.01.2024;22:00 Uhr"),
        ("TARİH;İHBAR_SAATİ;VARIŞ_SÜRESİ", "2 Ocak 2024;09:30;5", "13.01.2024;22:00;4"),
        ("Waktu Kejadian", "2 Januari 2024 09.30 WIB", "13/01/2024 23.00 WITA"),
    ],
)
def test_logs_of_the_world(calls, header, first, second):
    found = calls(f"{header};lat;lon\n{first};38.4;27.1\n{second};38.4;27.1\n", strict=True)
    assert [task.arrival for task in found.tasks] == [0, 276.5]  # 11 days and 12.5 hours


def test_o_is_west_under_a_spanish_header(shelters):
    assert "+lon_0=-99.5000" in shelters("Capacidad,Latitud,Longitud\n5,19°30'N,99°30'O\n").crs


def test_an_optional_column_that_cannot_be_read_is_never_dropped(calls):
    content = "time,lat,lon,Duración\n2024-01-02 9:00,38.4,27.1,30\n"
    with pytest.raises(InputError, match=r"--duration-unit.*--column duration="):
        calls(content)
    assert calls(content, duration_unit="minutes").tasks[0].duration == 0.5


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_vocabulary_has_no_key_that_nothing_reads(language):
    own = LANGUAGES[language]
    general = "north south east west qualifiers unrelated subgroups units thousands months"
    assert set(own) <= {*FIELDS, *general.split()}
    assert all(set(own.get(field, ())) <= {*KINDS, "qualifiers"} for field in FIELDS)
    assert len(own.get("months", "").split()) in {0, 12}
