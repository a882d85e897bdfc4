use crate::elementary::{exp_of_sum, ln, polynomial, split_horner};

const FRAC_1_SQRT_2PI: f64 = 0.398_942_280_401_432_7;

/// Beyond this the density and the tail probability are below the smallest `f64`.
const VANISHES: f64 = 39.0;

const TAIL_TOP: [f64; 10] = [
    0.5,
    0.7740904437441978,
    0.5928979733714228,
    0.28850394095109516,
    0.0973235041296072,
    0.023506319046361728,
    0.004064350187339445,
    0.00048675692684144596,
    3.6916205047913805e-05,
    1.370331073039155e-06,
];
const TAIL_BOTTOM: [f64; 11] = [
    1.0,
    2.3460654482912524,
    2.5576853465677667,
    1.7106743274388205,
    0.7796881026988093,
    0.2539565798196676,
    0.0601348532499562,
    0.01028035028930041,
    0.0012235535865148832,
    9.25352033629369e-05,
    3.434910613296236e-06,
];
const CENTRAL_QUANTILE_TOP: [f64; 8] = [
    1.2533141373155001,
    0.4795482962962121,
    0.12360260354283165,
    0.02199554510933166,
    0.0028165786680533988,
    0.00026039838717139993,
    1.6085153951525474e-05,
    5.156556379833982e-07,
];
const CENTRAL_QUANTILE_BOTTOM: [f64; 8] = [
    1.0,
    0.12082479397490324,
    0.053956714998907196,
    0.00448435775839526,
    0.0008329768488314457,
    3.828570766722824e-05,
    2.93292886060218e-06,
    1.6574672042187564e-08,
];
const BULK_QUANTILE_TOP: [f64; 15] = [
    4.2508664457749985,
    23002.41076516241,
    25683364.717658564,
    9888244130.10486,
    1609826419209.7852,
    122792901384946.08,
    4636592266764240.0,
    8.905015679044093e16,
    8.759304673705754e17,
    4.361200059461355e18,
    1.0626792477637122e19,
    1.1860306985883277e19,
    5.347985768561819e18,
    7.47694716462824e17,
    1.4474266018616252e16,
];
const BULK_QUANTILE_BOTTOM: [f64; 15] = [
    1.0,
    6185.113700338761,
    7580180.692890081,
    3167588917.633155,
    558438495268.967,
    46238178228107.586,
    1906509344933832.5,
    4.036259558139507e16,
    4.436130689782098e17,
    2.515723568983511e18,
    7.178832307097861e18,
    9.791702847470422e18,
    5.801314126249926e18,
    1.2371898136798876e18,
    6.009204979608693e16,
];
const FAR_QUANTILE_TOP: [f64; 15] = [
    2.604526122489176,
    2.6688506823229834,
    2.6789209124237385,
    1.8869957748905712,
    1.0900967462373226,
    0.5748085903212992,
    0.24589239046678069,
    0.09915411243342771,
    0.03289321386835532,
    0.01012056092497744,
    0.0025975044872080318,
    0.0005372434338359459,
    5.419884630103476e-05,
    1.8762278485543218e-06,
    1.602989266743966e-08,
];
const FAR_QUANTILE_BOTTOM: [f64; 14] = [
    1.0,
    0.49597460064707727,
    0.7532963417789617,
    0.3233713535877248,
    0.24010644233606954,
    0.0917944029076935,
    0.04404070323506298,
    0.014248860024424189,
    0.004831496585578713,
    0.0012576745795793176,
    0.0003108395180380678,
    3.574784147056321e-05,
    1.3040464017291823e-06,
    1.1334813295603413e-08,
];

/// |x|, or `VANISHES` if that is less. NaN stays NaN.
#[inline(always)]
fn distance(x: f64) -> f64 {
    if x.abs() > VANISHES { VANISHES } else { x.abs() }
}

/// exp(−x²/2). The leading half of `x` is squared exactly, since rounding x² would cost three digits in the tail.
#[inline(always)]
fn gaussian(x: f64) -> f64 {
    let leading = f64::from_bits(x.to_bits() & (u64::MAX << 27));
    exp_of_sum::<false>(-0.5 * leading * leading, -0.5 * (x - leading) * (x + leading))
}

/// The standard normal density φ.
#[inline(always)]
pub fn norm_pdf(x: f64) -> f64 {
    FRAC_1_SQRT_2PI * gaussian(distance(x))
}

/// The standard normal distribution function Φ, with full relative accuracy in the lower tail.
#[inline(always)]
pub fn norm_cdf(x: f64) -> f64 {
    let far = distance(x);
    let tail = polynomial(&TAIL_TOP, far) / polynomial(&TAIL_BOTTOM, far) * gaussian(far);
    if x > 0.0 { 1.0 - tail } else { tail }
}

/// The inverse Φ⁻¹ of [`norm_cdf`]: ∓∞ at 0 and 1, and NaN outside them.
#[inline(always)]
pub fn norm_quantile(p: f64) -> f64 {
    let centred = 2.0 * p - 1.0;
    let w = -ln(4.0 * p * (1.0 - p));
    let s = w.abs().sqrt() - 2.0;
    let central = (centred * polynomial(&CENTRAL_QUANTILE_TOP, w), polynomial(&CENTRAL_QUANTILE_BOTTOM, w));
    let far = (polynomial(&FAR_QUANTILE_TOP, s).copysign(centred), polynomial(&FAR_QUANTILE_BOTTOM, s));
    let (top, bottom) = if w < 4.0 { central } else { far };
    let quantile = top / bottom;
    if w == f64::INFINITY { w.copysign(centred) } else { quantile }
}

/// [`norm_quantile`] with no logarithm, for all but the outer 0.2% of probabilities, and NaN there.
#[inline(always)]
pub(crate) fn bulk_quantile<const FUSED: bool>(p: f64) -> f64 {
    let t = 4.0 * p * (1.0 - p);
    let top = (2.0 * p - 1.0) * split_horner::<FUSED, 15>(&BULK_QUANTILE_TOP, t);
    let quantile = top / split_horner::<FUSED, 15>(&BULK_QUANTILE_BOTTOM, t);
    if t > 1.0 / 256.0 { quantile } else { f64::NAN }
}
