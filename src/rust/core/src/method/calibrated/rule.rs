//! The one rule that chooses a projection. It only reads facts: `choice.rs` finds them.

use super::dimension::Room;
use crate::model::strength::Kind;
use crate::Reason;

/// What is asked of a model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Question {
    /// An interval, a region or a test for a few coefficients.
    Coefficients,
    /// The same for a contrast of many columns, such as a prediction or an average effect.
    WideContrast,
    /// A screen of all the columns.
    Screen,
    /// The over-identification test.
    OverIdentification,
}

/// What the spectral projection of the targets shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Trial {
    /// The slope of its equation differs from zero, so that its interval is finite.
    pub bounded: bool,
    /// Its instruments are weak, and nothing casts doubt on sparse controls.
    pub weak: bool,
    /// The columns are correlated, or most belong to factors or to blocks of close columns.
    pub correlated: bool,
    /// Both the target's column and the response show many small coefficients.
    pub confounded: bool,
    /// Its interval is under twice as long as that of generalized least squares.
    pub cheap: bool,
}

/// All that the choice depends on.
#[derive(Debug, Clone, Copy)]
pub struct Facts {
    pub question: Question,
    /// The user's `sparse`, if it was given.
    pub sparse: Option<bool>,
    /// How many rows an unpenalized fit would leave.
    pub room: Room,
    /// The response has many small coefficients, in a screen or a nonlinear model. The first would take them for
    /// signals, and the second is attenuated by any that it leaves out.
    pub dense_response: bool,
    /// `None` where the equations have no spectral projection.
    pub spectral: Option<Trial>,
}

/// The kind of projection, and why. The first case that applies decides.
pub fn choose(facts: &Facts) -> (Kind, Reason) {
    if facts.sparse == Some(true) {
        return (Kind::Sparse, Reason::Asked);
    }
    match (facts.room, facts.question) {
        (Room::Ample, _) => return (Kind::Exact, Reason::FewColumns),
        (Room::Scarce, _) if facts.sparse == Some(false) => return (Kind::Exact, Reason::Asked),
        (Room::Scarce, Question::OverIdentification) => {
            return (Kind::Exact, Reason::NoLengthToLose)
        }
        (Room::Scarce, _) if facts.dense_response => return (Kind::Exact, Reason::DenseResponse),
        (_, Question::WideContrast) => return (Kind::Spectral, Reason::ManyLoadings),
        (_, Question::Screen) => return (Kind::Sparse, Reason::Screen),
        (_, Question::Coefficients | Question::OverIdentification) => {}
    }
    let Some(trial) = facts.spectral else {
        return (Kind::Sparse, Reason::NoSpectrum);
    };
    if facts.sparse == Some(false) {
        (Kind::Spectral, Reason::Asked)
    } else if !trial.bounded {
        (Kind::Sparse, Reason::Unbounded)
    } else if trial.correlated {
        (Kind::Spectral, Reason::Correlated)
    } else if trial.weak {
        (Kind::Sparse, Reason::WeakInstruments)
    } else if trial.confounded {
        (Kind::Spectral, Reason::Confounded)
    } else if trial.cheap {
        (Kind::Spectral, Reason::Cheap)
    } else {
        (Kind::Sparse, Reason::NoConfounding)
    }
}

impl Facts {
    /// The facts that are known before anything is fitted.
    pub fn new(question: Question, sparse: Option<bool>, room: Room) -> Self {
        Self {
            question,
            sparse,
            room,
            dense_response: false,
            spectral: None,
        }
    }

    /// These facts, once the spectral projection has been tried.
    pub fn after(self, trial: Trial) -> Self {
        Self {
            spectral: Some(trial),
            ..self
        }
    }

    /// Whether the rule gives this kind.
    pub fn give(&self, kind: Kind) -> bool {
        choose(self).0 == kind
    }
}

#[cfg(test)]
mod tests {
    use super::Question::{Coefficients, OverIdentification, Screen, WideContrast};
    use super::*;

    /// A trial from the names of what holds of it.
    fn trial(names: &str) -> Trial {
        Trial {
            bounded: names.contains("bounded"),
            weak: names.contains("weak"),
            correlated: names.contains("correlated"),
            confounded: names.contains("confounded"),
            cheap: names.contains("cheap"),
        }
    }

    #[test]
    fn the_room_the_question_and_the_user_decide_before_any_trial() {
        #[rustfmt::skip]
        let table = [
            // question, `sparse`, room, dense response, and the answer
            (Coefficients,       None,        Room::Ample,  false, Kind::Exact,    Reason::FewColumns),
            (Coefficients,       Some(true),  Room::Ample,  false, Kind::Sparse,   Reason::Asked),
            (Coefficients,       Some(false), Room::Scarce, false, Kind::Exact,    Reason::Asked),
            (Coefficients,       None,        Room::Scarce, true,  Kind::Exact,    Reason::DenseResponse),
            (Coefficients,       None,        Room::Scarce, false, Kind::Sparse,   Reason::NoSpectrum),
            (Coefficients,       None,        Room::None,   true,  Kind::Sparse,   Reason::NoSpectrum),
            (OverIdentification, None,        Room::Scarce, false, Kind::Exact,    Reason::NoLengthToLose),
            (OverIdentification, None,        Room::None,   false, Kind::Sparse,   Reason::NoSpectrum),
            (WideContrast,       None,        Room::Ample,  false, Kind::Exact,    Reason::FewColumns),
            (WideContrast,       None,        Room::Scarce, false, Kind::Spectral, Reason::ManyLoadings),
            (Screen,             None,        Room::Scarce, true,  Kind::Exact,    Reason::DenseResponse),
            (Screen,             None,        Room::Scarce, false, Kind::Sparse,   Reason::Screen),
        ];
        for (question, sparse, room, dense_response, kind, reason) in table {
            let facts = Facts {
                dense_response,
                ..Facts::new(question, sparse, room)
            };
            assert_eq!(choose(&facts), (kind, reason), "{facts:?}");
        }
    }

    #[test]
    fn without_room_the_trial_decides() {
        #[rustfmt::skip]
        let table = [
            (None,        "bounded",                 Kind::Sparse,   Reason::NoConfounding),
            (None,        "bounded correlated",      Kind::Spectral, Reason::Correlated),
            (None,        "correlated",              Kind::Sparse,   Reason::Unbounded),
            (None,        "bounded cheap",           Kind::Spectral, Reason::Cheap),
            (None,        "bounded confounded",      Kind::Spectral, Reason::Confounded),
            (None,        "bounded confounded weak", Kind::Sparse,   Reason::WeakInstruments),
            (None,        "confounded cheap",        Kind::Sparse,   Reason::Unbounded),
            (Some(false), "",                        Kind::Spectral, Reason::Asked),
            (Some(true),  "bounded confounded",      Kind::Sparse,   Reason::Asked),
        ];
        for (sparse, names, kind, reason) in table {
            let facts = Facts::new(Coefficients, sparse, Room::None).after(trial(names));
            assert_eq!(choose(&facts), (kind, reason), "{facts:?}");
        }
    }
}
