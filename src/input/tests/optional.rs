//! The readers that are cargo features.

use super::Folder;

#[cfg(feature = "xlsx")]
mod xlsx {
    use super::super::containers::zip;
    use super::super::values::costs_in;
    use super::Folder;

    /// Each sheet has a name, and rows whose cells are parted by commas.
    fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
        let cell = |row: usize, (column, text): (u8, &str)| {
            let place = format!("{}{row}", char::from(column));
            match text.parse::<f64>() {
                _ if text.is_empty() => String::new(),
                Ok(_) => format!(r#"<c r="{place}"><v>{text}</v></c>"#),
                Err(_) => format!(r#"<c r="{place}" t="inlineStr"><is><t>{text}</t></is></c>"#),
            }
        };
        let row = |(row, text): (usize, &str)| {
            format!(
                r#"<row r="{row}">{}</row>"#,
                (b'A'..)
                    .zip(text.split(','))
                    .map(|pair| cell(row, pair))
                    .collect::<String>()
            )
        };
        let mut listed = String::new();
        let mut related = String::new();
        let mut parts = Vec::new();
        let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        for (index, (name, rows)) in sheets.iter().enumerate() {
            listed += &format!(r#"<sheet name="{name}" sheetId="{index}" r:id="r{index}"/>"#);
            related += &format!(
                r#"<Relationship Id="r{index}" Type="{kinds}/worksheet" Target="worksheets/{index}.xml"/>"#
            );
            let rows: String = (1..).zip(rows.split('/')).map(row).collect();
            parts.push((
                format!("xl/worksheets/{index}.xml"),
                format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
            ));
        }
        parts.push((
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{kinds}"><sheets>{listed}</sheets></workbook>"#),
        ));
        parts.push((
            "xl/_rels/workbook.xml.rels".into(),
            format!("<Relationships>{related}</Relationships>"),
        ));
        let root = format!(
            r#"<Relationship Id="r" Type="{kinds}/officeDocument" Target="xl/workbook.xml"/>"#
        );
        parts.push((
            "_rels/.rels".into(),
            format!("<Relationships>{root}</Relationships>"),
        ));
        zip(&parts
            .iter()
            .map(|(path, text)| (path.as_str(), text.as_bytes()))
            .collect::<Vec<_>>())
    }

    #[test]
    fn a_sheet_is_read_as_its_csv_would_be() {
        let book = |sheets| Folder::new().with("e", workbook(sheets));
        book(&[
            ("Empty", ""),
            (
                "S",
                "/,My network//,follower,followee,p/,Ann; \"A\",7,0.125",
            ),
        ])
        .gives("e --weights p", "7>Ann; \"A\":0.125");
        book(&[("S", "from,to/1,2//,3")]).refuses("e", &["sheet `S`, line 4", "--skip-missing"]);
        book(&[("S", "from,to/1234567890123456789,2")]).refuses("e", &["rounded"]);
        let two = book(&[("A", "1,2"), ("B", "3,4")]);
        two.refuses("e", &["`A`, `B`", "--member"]);
        two.gives("e --member B --format xlsx", "3>4");
        let both = workbook(&[
            ("Edges", "ann,bo"),
            ("Prices", "user,price/ann,1.125/bo,1250"),
        ]);
        Folder::new()
            .with("e", zip(&[("x.xlsx", &both)]))
            .gives("e", "ann>bo");
        assert_eq!(costs_in("ann bo", &both, false).unwrap().0, [1.125, 1250.0]);
        Folder::new()
            .with("e", workbook(&[("S", &"x".repeat(2 << 20))]))
            .refuses("e", &["limit"]);
    }
}

#[cfg(feature = "parquet")]
mod parquet {
    use parquet::column::writer::ColumnWriter;
    use parquet::file::writer::SerializedFileWriter;

    use super::super::containers::gzip;
    use super::super::lines;
    use super::Folder;
    use crate::Prepared;

    /// Each row group has rows whose cells are parted by commas. An empty cell is null.
    fn table(columns: &str, groups: &[&str]) -> Vec<u8> {
        let fields: String = columns
            .split(',')
            .map(|column| format!("optional {column};"))
            .collect();
        let schema =
            parquet::schema::parser::parse_message_type(&format!("message m {{ {fields} }}"))
                .unwrap();
        let mut file =
            SerializedFileWriter::new(Vec::new(), schema.into(), Default::default()).unwrap();
        for rows in groups {
            let mut group = file.next_row_group().unwrap();
            for index in 0..columns.split(',').count() {
                let cells = rows
                    .split('/')
                    .map(|row| row.split(',').nth(index).unwrap());
                let levels: Vec<_> = cells
                    .clone()
                    .map(|cell| i16::from(!cell.is_empty()))
                    .collect();
                let cells = cells.filter(|cell| !cell.is_empty());
                let mut column = group.next_column().unwrap().unwrap();
                macro_rules! write {
                    ($writer:expr, $convert:expr) => {
                        $writer.write_batch(
                            &cells.map($convert).collect::<Vec<_>>(),
                            Some(&levels),
                            None,
                        )
                    };
                }
                match column.untyped() {
                    ColumnWriter::Int32ColumnWriter(writer) => {
                        write!(writer, |cell| cell.parse().unwrap())
                    }
                    ColumnWriter::Int64ColumnWriter(writer) => {
                        write!(writer, |cell| cell.parse::<i128>().unwrap() as i64)
                    }
                    ColumnWriter::DoubleColumnWriter(writer) => {
                        write!(writer, |cell| cell.parse().unwrap())
                    }
                    ColumnWriter::ByteArrayColumnWriter(writer) => write!(writer, Into::into),
                    _ => unreachable!(),
                }
                .unwrap();
                column.close().unwrap();
            }
            group.close().unwrap();
        }
        file.into_inner().unwrap()
    }

    fn file(columns: &str, groups: &[&str]) -> Folder {
        Folder::new().with("e", table(columns, groups))
    }

    #[test]
    fn ids_and_weights_of_any_type_are_read() {
        let follows = file(
            "int64 id,int32 follower,int64 followee",
            &["1,8,7", "2,9,7/3,-1,4000000000"],
        );
        for flags in ["", "--reverse"] {
            let made = follows
                .gives(&format!("e {flags}"), "4000000000>-1 7>8 7>9")
                .made;
            assert_eq!(
                (made.first_arc.unwrap(), made.id_columns.unwrap()),
                (
                    ["7", "8"].map(String::from),
                    ["followee", "follower"].map(String::from)
                )
            );
        }
        follows.gives(
            "e --source id --target 2 --undirected",
            "-1>3 1>8 2>9 3>-1 8>1 9>2",
        );
        file(
            "binary a (UTF8),int64 b (UINT_64),double p",
            &["ann,18446744073709551615,0.5"],
        )
        .gives("e --weights p", "ann>18446744073709551615:0.5");
        let nulls = file("double src,int64 dst", &["1,2/,3/4,/5,6"]);
        nulls.refuses("e", &["row 2", "--skip-missing"]);
        nulls.gives("e --skip-missing", "1>2 5>6");
        file("double src,int64 dst", &["1.2345678901234568e18,2"]).refuses("e", &["rounded"]);
        file("int64 foo,int64 bar,int64 baz", &["1,2,3"]).refuses("e", &["--source"]);
    }

    #[test]
    fn row_groups_read_in_parallel_give_what_their_text_gives() {
        // An odd row comes after a whole batch of plain ones, and the first group has only a loop.
        let group = |start: u32, odd: &str| {
            let mut rows: Vec<_> = (start..start + 17_000)
                .map(|row| format!("{},{}", row % 301 + 1, row / 301))
                .collect();
            rows.insert(16_500, odd.into());
            rows.join("/")
        };
        for (odd, flags) in [
            ("5,5", ""),
            ("5,5", "--undirected"),
            ("9000000000,1", "--reverse"),
            ("900,", "--skip-missing"),
        ] {
            let last = odd.replace('9', "8");
            let groups = ["4,4", &group(0, "1,2"), &group(17_000, odd), &last];
            let text = format!("a,b/{}", groups.join("/"));
            let folder = file("int64 a,int64 b", &groups).with("text", lines(&text));
            let [table, text] =
                ["e", "text"].map(|name| folder.prepare(&format!("{name} {flags}")).unwrap());
            assert!(table.graph == text.graph, "{odd} {flags}");
            let counts = |made: Prepared| {
                (
                    made.first_arc,
                    made.self_loops,
                    made.duplicates,
                    made.undirected,
                )
            };
            assert_eq!(counts(table.made), counts(text.made));
            if flags == "--skip-missing" {
                folder.refuses("e", &["row 33503:"]);
            }
        }
    }

    #[test]
    fn parts_and_packed_files_are_read_and_damaged_ones_are_not() {
        let [one, two, none] =
            [&["7,8"][..], &["7,9"], &[]].map(|groups| table("int64 src,int64 dst", groups));
        let folder = Folder::new()
            .with("t/part-0.parquet", &one)
            .with("t/part-1.parquet.gz", gzip(&two));
        folder
            .with("t/part-2.parquet", none)
            .with("t/_SUCCESS", "")
            .gives("t", "7>8 7>9");
        Folder::new()
            .with("e", &one[..one.len() - 9])
            .refuses("e", &["cut off"]);
    }

    #[test]
    fn a_flipped_bit_in_a_file_with_checksums_never_gives_another_graph() {
        // Written by pyarrow in two row groups, as the crate writes no checksums.
        let whole = include_bytes!("../../../tests/fixtures/checksums.parquet");
        let folder = Folder::new().with("e", whole);
        let graph = folder.gives("e", "1>2 2>3 3>4 4>9").graph;
        let mut errors = String::new();
        for place in 0..whole.len() {
            // Numbers are stored doubled, with the sign in the lowest bit.
            for bit in [1, 4] {
                let mut damaged = *whole;
                damaged[place] ^= bit;
                let folder = Folder::new().with("e", damaged);
                match folder.prepare("e --format parquet") {
                    Ok(outcome) => assert!(outcome.graph == graph, "byte {place}, bit {bit}"),
                    Err(error) => errors += &error,
                }
            }
        }
        for cause in ["checksum", "declares 0 rows", "malformed"] {
            assert!(errors.contains(cause), "{cause}");
        }
    }
}

#[cfg(feature = "webgraph")]
#[test]
fn webgraph_lists_are_decoded_from_copies_intervals_and_gaps() {
    use dsi_bitstream::prelude::*;
    let mut writer = BufBitWriter::<BE, _>::new(MemWordWriterVec::new(Vec::<u32>::new()));
    // Node 0 has the interval 1 to 2 and the residual 5. Node 1 copies its first and last, and adds 0.
    for (code, value) in "g3 u0 g1 g2 g0 z10  g3 u1 g2 g1 g0 g0 z1  g0 g0 g0 g0"
        .split_whitespace()
        .map(|word| word.split_at(1))
    {
        let value = value.parse().unwrap();
        match code {
            "g" => writer.write_gamma(value),
            "u" => writer.write_unary(value),
            _ => writer.write_zeta(value, 3),
        }
        .unwrap();
    }
    let bytes: Vec<u8> = bytemuck::cast_slice(&writer.into_inner().unwrap().into_inner()).into();
    let graph = |bytes: &[u8], counts: &str| {
        let properties =
            format!("graphclass=it.unimi.dsi.webgraph.BVGraph\nminintervallength=2\n{counts}");
        Folder::new()
            .with("w/g.graph", bytes)
            .with("w/g.properties", properties)
    };
    for path in ["w/g.graph", "w/g.properties", "w/g", "w"] {
        let made = graph(&bytes, "nodes=6\narcs=6")
            .gives(path, "0>1 0>2 0>5 1>0 1>5 3 4")
            .made;
        assert_eq!(made.self_loops, 1);
    }
    graph(&bytes[..3], "nodes=6\narcs=6").refuses("w/g.graph", &["cut off"]);
    graph(&bytes, "nodes=5\narcs=6").refuses("w/g.graph", &["node 0", "damaged"]);
    graph(&bytes, "nodes=6\narcs=7").refuses("w/g.graph", &["declares 7 arcs"]);
}
