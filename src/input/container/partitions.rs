//! The files that Spark, Hadoop, Dask, DuckDB or pyarrow cut one table into.
//!
//! A folder named `key=value`, as Hive writes it, gives a column to the files below it.

pub(super) fn is_named_as_part(file_name: &str) -> bool {
    let is_numbered = |start: &&str| {
        let rest = file_name.strip_prefix(start);
        rest.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    let digits = file_name.bytes().take_while(u8::is_ascii_hexdigit).count();
    ["part-", "part.", "part_", "00000"].iter().any(is_numbered)
        || (file_name.ends_with(".parquet") && (is_numbered(&"data_") || digits == 32))
}

/// Whether a folder, such as `year=2020` or `2020`, holds some rows of a table.
pub(super) fn is_level(folder: &str) -> bool {
    let is_number = folder.starts_with(|c: char| c.is_ascii_digit());
    folder.contains('=') || (is_number && !folder.contains(char::is_alphabetic))
}

/// The name and the value of each column that the innermost folders of `path` give.
pub(super) fn columns(path: &str) -> Vec<[String; 2]> {
    let folders = path.rsplit('/').skip(1);
    let settings = folders.map_while(|folder| folder.split_once('='));
    let decoded = |text: &str| match text {
        "__HIVE_DEFAULT_PARTITION__" => String::new(),
        _ => percent_encoding::percent_decode_str(text)
            .decode_utf8_lossy()
            .trim()
            .into(),
    };
    let mut columns: Vec<_> = settings
        .map(|(key, value)| [key, value].map(decoded))
        .collect();
    columns.reverse();
    columns
}
