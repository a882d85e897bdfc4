//! The most that each of some quantities can be, if reactions fire any number of times and none of them goes negative.
//!
//! Each is a linear program over the same region, and no firing at all is a point of that. So the simplex method needs no
//! first phase, and each program starts where the last one ended.

/// A sum that cancels to this share of its terms is 0 but for rounding.
const CANCELLED: f64 = 1e-11;

/// The variables are the quantities, and then the firings of each reaction.
pub(super) struct Simplex {
    /// Of each variable, before any firing.
    starts: Vec<f64>,
    /// Each row gives its basic variable: its slope by each of the others, and last its value where those are 0.
    rows: Vec<Vec<f64>>,
    basic: Vec<usize>,
    others: Vec<usize>,
    /// The entries that have been worked on.
    pub(super) work: usize,
}

impl Simplex {
    /// Of quantities with these `starts`. Each reaction has its `changes` to some of them.
    pub(super) fn new(mut starts: Vec<f64>, changes: &[Vec<(usize, f64)>]) -> Self {
        let (quantities, reactions) = (starts.len(), changes.len());
        let mut rows = vec![vec![0.0; reactions + 1]; quantities];
        for (row, &start) in rows.iter_mut().zip(&starts) {
            row[reactions] = start;
        }
        for (reaction, own) in changes.iter().enumerate() {
            own.iter().for_each(|&(quantity, change)| rows[quantity][reaction] = change);
        }
        starts.resize(quantities + reactions, 0.0);
        let (basic, others) = ((0..quantities).collect(), (quantities..starts.len()).collect());
        Self { starts, rows, basic, others, work: quantities * reactions }
    }

    /// It is infinite if there is none, or if the work passes `most_work` first.
    pub(super) fn maximum(&mut self, quantity: usize, most_work: usize) -> f64 {
        while self.work < most_work {
            self.work += self.basic.len() + self.others.len();
            let own_row = self.basic.iter().position(|&variable| variable == quantity);
            let raises_it = |&column: &usize| {
                own_row.map_or(self.others[column] == quantity, |row| self.rows[row][column] > 0.0)
            };
            // The lowest numbers enter and leave, which rules out cycles (Bland, 1977).
            let Some(column) =
                (0..self.others.len()).filter(raises_it).min_by_key(|&column| self.others[column])
            else {
                return own_row.map_or(f64::INFINITY, |row| self.value_by_starts(row));
            };
            let room = |row: usize| self.rows[row][self.others.len()].max(0.0) / -self.rows[row][column];
            let falling = (0..self.rows.len()).filter(|&row| self.rows[row][column] < 0.0);
            match falling.min_by(|&a, &b| room(a).total_cmp(&room(b)).then(self.basic[a].cmp(&self.basic[b])))
            {
                Some(row) => self.pivot(row, column),
                None => break,
            }
        }
        f64::INFINITY
    }

    /// The value in a `row` with no positive slope. The row holds before any firing too, which gives it as a sum of positive
    /// terms, free of the rounding that has built up in the last column.
    fn value_by_starts(&self, row: usize) -> f64 {
        let others = self.others.iter().zip(&self.rows[row]);
        self.starts[self.basic[row]]
            - others.map(|(&variable, slope)| slope * self.starts[variable]).sum::<f64>()
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let mut solved = std::mem::take(&mut self.rows[row]);
        let pivot = std::mem::replace(&mut solved[column], -1.0);
        solved.iter_mut().for_each(|entry| *entry /= -pivot);
        for other in self.rows.iter_mut().filter(|other| other.get(column).is_some_and(|&slope| slope != 0.0))
        {
            let slope = std::mem::take(&mut other[column]);
            for (entry, solved) in other.iter_mut().zip(&solved) {
                let sum = *entry + slope * solved;
                *entry = if sum.abs() <= CANCELLED * entry.abs() { 0.0 } else { sum };
            }
            self.work += solved.len();
        }
        self.rows[row] = solved;
        std::mem::swap(&mut self.basic[row], &mut self.others[column]);
    }
}
