//! What goes into the SVG.

use mlmc_core::{Study, from_fn};
use mlmc_plot::{Figure, Panel, Series};

#[test]
fn text_stays_text() {
    let text = "</text><script>&\"\u{0}";
    let panel = Panel::new(text, text).title(text).with(Series::marked(text, [(0.0, 1.0)]));
    let svg = Figure::new([panel]).title(text).to_svg().unwrap();
    assert!(!svg.contains("<script") && !svg.contains('\0'));
    assert_eq!(svg.matches("&lt;/text&gt;&lt;script&gt;&amp;").count(), 5);
}

#[test]
fn points_that_cannot_be_shown_are_left_out() {
    let values = [0.0, -1.0, f64::NAN, f64::INFINITY, 1e-300, 1e200];
    let panel = Panel::new("x", "y").with(Series::marked("", values.map(|y| (1.0, y))));
    for (panel, shown) in [(panel.clone(), 4), (panel.log_y(), 2), (Panel::new("x", "y"), 0)] {
        assert_eq!(Figure::new([panel]).to_svg().unwrap().matches("<circle").count(), shown);
    }
}

#[test]
fn a_study_with_no_corrections_still_has_six_panels() {
    let sampler = from_fn(|_| 1.0, |_, noise| [noise.uniform(); 2].into());
    let svg =
        Figure::convergence(&Study::new(3, 100).tolerances([0.1]).run(&sampler).unwrap()).to_svg().unwrap();
    for label in ["variance", "|mean|", "mismatch", "kurtosis", "samples", "× cost"] {
        assert!(svg.contains(label), "{label}");
    }
}
