//! Sizes in bytes as users write them. `K`, `M`, `G` and `T` are powers of 1024.

/// Reads `4096`, `512M`, `1.5G`, `2GB` or `2 GiB`.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.trim().to_ascii_uppercase();
    let bare = upper
        .strip_suffix("IB")
        .or(upper.strip_suffix('B'))
        .unwrap_or(&upper);
    let unit = ['K', 'M', 'G', 'T']
        .iter()
        .position(|&unit| bare.ends_with(unit));
    let number = bare[..bare.len() - usize::from(unit.is_some())]
        .trim()
        .parse::<f64>();
    let bytes = number.map(|number| number * 1024f64.powi(unit.map_or(0, |unit| unit as i32 + 1)));
    let bytes = bytes.ok().filter(|bytes| (1.0..1e19).contains(bytes));
    bytes
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "expected a size such as 512M or 2G".into())
}
