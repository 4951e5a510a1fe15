//! Tells binary formats by their first bytes, so that none is ever parsed as text.

use super::source::utf16;

const AS_CSV: &str = "save its edges or values as CSV";
const UNPACK: &str = "unpack it first";

pub(super) enum Binary {
    Tar,
    Zip,
    Parquet,
    /// What it is, and the way out.
    Foreign(&'static str, &'static str),
    Unknown,
}

#[rustfmt::skip]
const FOREIGN: &[(&[u8], &str, &str)] = &[
    (b"\xff\xfe\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32 text", "save it as UTF-8"),
    (b"\x89PNG", "a PNG image, not text", AS_CSV),
    (b"\xff\xd8\xff", "a JPEG image, not text", AS_CSV),
    (b"%PDF-", "a PDF document", AS_CSV),
    (b"\x89BIM", "a bim graph file, not text", "it needs no preparing"),
    (b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (b"\x04\x22\x4d\x18", "an LZ4 stream", "pipe it through `lz4 -dc`"),
    (b"\x1f\x9d", "a stream from `compress`", "pipe it through `gzip -dc`"),
    (b"\xff\x06\0\0sNaPpY", "a Snappy stream", UNPACK),
    (b"\xd0\xcf\x11\xe0", "an old Excel (.xls) or password-protected workbook", "save it as a plain .xlsx or as CSV"),
    (b"\x93NUMPY", "a NumPy array", "write it with `numpy.savetxt(path, array, fmt=\"%d\")`"),
    (b"\x80\x02", "a Python pickle", AS_CSV),
    (b"\x80\x03", "a Python pickle", AS_CSV),
    (b"\x80\x04", "a Python pickle", AS_CSV),
    (b"\x80\x05", "a Python pickle", AS_CSV),
    (b"X\n\0\0\0", "an R data file", "write it with `write.csv`"),
    (b"RDX2\n", "an R data file", "write it with `write.csv`"),
    (b"RDX3\n", "an R data file", "write it with `write.csv`"),
    (b"\x89HDF", "an HDF5 file", AS_CSV),
    (b"MATLAB ", "a MATLAB file", "take its Matrix Market version, or write one with `scipy.io.mmwrite`"),
    (b"ARROW1", "an Arrow or Feather file", "save it as Parquet or CSV"),
    (b"Obj\x01", "an Avro file", "save it as Parquet or CSV"),
    (b"SQLite format 3\0", "a SQLite database", "pipe `sqlite3 -csv -header` into bim"),
    (b"\xe2\x9b\xbe gt", "a graph-tool file", "save it as GraphML"),
];

/// `None` for text.
pub(super) fn binary(start: &[u8]) -> Option<Binary> {
    let has_zero = |len: usize| start.iter().take(len).any(|&byte| byte == 0);
    if let Some((_, what, way_out)) = FOREIGN.iter().find(|(magic, ..)| start.starts_with(magic)) {
        return Some(Binary::Foreign(what, way_out));
    }
    match start {
        _ if is_tar(start) => Some(Binary::Tar),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Binary::Zip),
        [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Binary::Parquet),
        [b'O', b'R', b'C', ..] if has_zero(512) => {
            Some(Binary::Foreign("an ORC file", "save it as Parquet or CSV"))
        }
        _ if utf16(start).is_some() => None,
        _ => has_zero(64).then_some(Binary::Unknown),
    }
}

/// The oldest tar files have no magic, but all have a checksum in their first block.
fn is_tar(start: &[u8]) -> bool {
    let Some(block) = start.get(..512).filter(|block| block.contains(&0)) else {
        return false;
    };
    let mut header = tar::Header::from_byte_slice(block).clone();
    let stated = header.cksum().ok();
    header.set_cksum();
    stated.is_some() && stated == header.cksum().ok()
}
