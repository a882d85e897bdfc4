//! Normal tail probabilities far beyond the reach of 1 − Φ(x), and the way back.

use mlmc_math::{norm_cdf, norm_quantile};

fn main() {
    for x in [1.0, 5.0, 16.0, 37.0] {
        let tail = norm_cdf(-x);
        println!("P(Z > {x}) = {tail:.6e}, which is the tail beyond {:.12}", -norm_quantile(tail));
    }
}
