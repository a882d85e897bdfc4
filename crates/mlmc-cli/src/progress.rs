use indicatif::{ProgressBar, ProgressStyle};
use mlmc_core::Progress;
use std::ops::ControlFlow;

const TICKS: u64 = 1000;

/// A progress bar on standard error, drawn only if that is a terminal, and cleared when dropped.
pub(crate) struct Bar(ProgressBar);

impl Bar {
    pub(crate) fn new(is_shown: bool) -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {wide_bar} {percent:>3}% {msg}");
        let bar = if is_shown { ProgressBar::new(TICKS) } else { ProgressBar::hidden() };
        Self(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())))
    }

    pub(crate) fn observer(&self) -> impl Fn(&Progress) -> ControlFlow<()> + use<> {
        let bar = self.0.clone();
        move |progress| {
            bar.set_position((TICKS as f64 * progress.work / progress.projected_work) as u64);
            bar.set_message(format!(
                "of a cost of {:.1e}, to level {}",
                progress.projected_work, progress.finest_level
            ));
            ControlFlow::Continue(())
        }
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
