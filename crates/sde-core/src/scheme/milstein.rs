use super::euler::euler_step;
use super::pointwise::Pointwise;
use crate::model::finite_difference;
use crate::{CommutativeNoise, Components, DiffusionDerivative, Key, Noise, ParameterError, Vector};

const TRIAL_PATHS: usize = 4;
const TRIAL_STEPS: usize = 16;
/// Two derivatives differ if they do by this share of themselves, and by this share of the diffusion.
const DIFFERENCE: f64 = 1e-3;
const ROUNDING: f64 = 1e-6;

/// Milstein's scheme: Euler's plus ½ b b′ (ΔW² − h), of weak and strong order 1.
///
/// Its [`check`](crate::Scheme::check) tests the model's derivative, and that the noise commutes, along some
/// trial paths, since a mistake in either would silently leave strong order ½.
///
/// See section 10.3 of Kloeden and Platen (1992).
///
/// ```
/// use sde_core::{Milstein, Pointwise, ScalarSde};
///
/// let scheme = Milstein::new(ScalarSde::new(|_t, _x| 0.0, |_t, x| x).with_derivative(|_t, _x| 1.0));
/// assert_eq!(scheme.advance(0.0, 1.0, 0.5, 1.0), 2.25);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Milstein<M> {
    model: M,
    commutes: bool,
}

impl<M: DiffusionDerivative> Milstein<M> {
    /// The scheme for `model`.
    pub fn new(model: M) -> Self
    where
        M: CommutativeNoise,
    {
        Self { model, commutes: true }
    }

    /// The scheme with its Lévy areas set to 0, for noise that does not commute. Its strong order is ½, but an
    /// antithetic coupling gives it the variance of order 1 (Giles and Szpruch, 2014).
    pub fn without_levy_areas(model: M) -> Self {
        Self { model, commutes: false }
    }

    /// Which of the model's claims fail at `x`: that of its derivative, and that its noise commutes.
    fn faults_at(&self, t: f64, x: M::State, [v, w]: [M::Noise; 2]) -> [bool; 2] {
        let model = &self.model;
        let (along_v, along_w) = (model.diffusion(t, x, v), model.diffusion(t, x, w));
        let differ = |a: M::State, b: M::State| {
            (0..M::State::DIM).any(|i| {
                let rounding = ROUNDING * (along_v.component(i).abs() + along_w.component(i).abs());
                let (a, b) = (a.component(i), b.component(i));
                (a - b).abs() > DIFFERENCE * (a.abs() + b.abs()) + rounding
            })
        };
        let stated = model.diffusion_derivative(t, x, along_v, w);
        [
            differ(stated, finite_difference(model, t, x, along_v, w)),
            self.commutes && differ(stated, model.diffusion_derivative(t, x, along_w, v)),
        ]
    }
}

impl<M: DiffusionDerivative> Pointwise for Milstein<M> {
    type Model = M;

    #[inline(always)]
    fn model(&self) -> &M {
        &self.model
    }

    #[inline(always)]
    fn advance(&self, t: f64, x: M::State, h: f64, dw: M::Noise) -> M::State {
        x.plus(h, self.model.drift(t, x)).plus(1.0, self.model.stochastic_integral(t, x, h, dw))
    }

    #[inline(always)]
    fn curvature(&self, t: f64, x: M::State) -> M::State {
        let still = Vector::from_fn(|_| 0.0);
        if M::Noise::DIM == 1 {
            self.model.stochastic_integral(t, x, -1.0, still)
        } else {
            Vector::from_fn(|_| 0.0)
        }
    }

    fn check_model(&self, start: M::State, horizon: f64) -> Result<(), ParameterError> {
        let h = horizon / TRIAL_STEPS as f64;
        let mut noise = Noise::new(Key::new(0));
        let mut draw = || {
            let values: Vec<_> = (0..M::Noise::DIM).map(|_| h.sqrt() * noise.normal()).collect();
            M::Noise::from_fn(|index| values[index])
        };
        let mut faults = [Vec::new(), Vec::new()];
        for _ in 0..TRIAL_PATHS {
            let mut x = start;
            for step in 0..TRIAL_STEPS {
                let (t, increments) = (h * step as f64, [draw(), draw()]);
                for (places, fails) in faults.iter_mut().zip(self.faults_at(t, x, increments)) {
                    places.extend(fails.then_some(x));
                }
                x = euler_step(&self.model, t, x, h, increments[0]);
            }
        }
        let claims = [
            ("derivative", "different from a finite difference", "the derivative of the diffusion"),
            (
                "noise",
                "not commutative",
                "commutative for Milstein; use Euler, or `without_levy_areas` with a twin",
            ),
        ];
        // A kink in the diffusion can spoil a difference at the starting point, or at another by chance.
        match faults.iter().zip(claims).find(|(places, _)| places.len() > TRIAL_PATHS + 1) {
            Some((places, (name, fault, expected))) => {
                Err(ParameterError::new(name, format!("{fault} at {:?}", places[0].components()), expected))
            }
            None => Ok(()),
        }
    }
}
