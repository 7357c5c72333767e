//! What users ask for, from the ratios of any method: intervals, regions and joint tests.

pub mod interval;
pub mod region;
pub mod simultaneous;
