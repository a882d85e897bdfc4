//! Each function on 64 lanes, beside the standard library or libm.

use criterion::Criterion;
use mlmc_math::{LANES, Lanes, exp, ln, norm_cdf, norm_quantile};
use std::hint::black_box;

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let (mut input, mut output) = (Lanes::ZERO, Lanes::ZERO);
    input.set(|lane| (lane as f64 + 0.5) / LANES as f64);
    macro_rules! bench {
        ($name:literal, $function:expr) => {
            criterion.bench_function($name, |bencher| {
                bencher.iter(|| {
                    let input = black_box(&input);
                    black_box(&mut output).set(
                        #[inline(always)]
                        |lane| $function(input[lane]),
                    );
                });
            });
        };
    }
    bench!("exp/vector", exp);
    bench!("exp/std", f64::exp);
    bench!("ln/vector", ln);
    bench!("ln/std", f64::ln);
    bench!("cdf/vector", norm_cdf);
    bench!("cdf/libm", libm::erfc);
    bench!("quantile/vector", norm_quantile);
    criterion.final_summary();
}
