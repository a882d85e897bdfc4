/// Times that agree to this share are one, so that 3 × 0.1 is the date 0.3.
const SAME_TIME: f64 = 1e-12;

/// `time` without its rounding error. It is the `horizon` itself if only that error parts them.
pub fn snap(time: f64, horizon: f64) -> f64 {
    if (time - horizon).abs() <= SAME_TIME * time.abs() {
        return horizon;
    }
    format!("{time:.12e}").parse().unwrap_or(time)
}
