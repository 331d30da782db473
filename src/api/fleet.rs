//! A day, its vehicles and its batteries, built in code.

use crate::data::OneOrMore;
use crate::scenario::fleet_keys::{BatteryKeys, Field, HorizonKeys, VehicleKeys};

/// The day that is planned: `[horizon]`. Times and dates are written as in a scenario file.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Horizon(pub(super) HorizonKeys);

impl Horizon {
    /// A day from midnight, in steps such as "15min".
    pub fn in_steps_of(step: &str) -> Self {
        Self(HorizonKeys {
            step: Some(step.into()),
            ..HorizonKeys::default()
        })
    }

    /// The time of day at which it starts, such as "12:00".
    pub fn start(mut self, time: &str) -> Self {
        self.0.start = Some(time.into());
        self
    }

    /// The date on which it starts, such as "2025-06-10". Only earlier days are samples.
    pub fn date(mut self, date: &str) -> Self {
        self.0.date = Some(date.into());
        self
    }

    /// The local clock, such as "Europe/Berlin".
    pub fn timezone(mut self, zone: &str) -> Self {
        self.0.timezone = Some(zone.into());
        self
    }
}

/// The name of a column, or one number for all lines.
#[derive(Debug, Clone)]
pub struct Quantity(Field);

impl From<f64> for Quantity {
    fn from(number: f64) -> Self {
        Self(Field::Number(number))
    }
}

impl From<&str> for Quantity {
    fn from(column: &str) -> Self {
        Self(Field::Column(column.into()))
    }
}

/// A table with a line for each charging session: `[vehicles]`. Each key defaults to the column of its own
/// name. [`Scenario::with_overrides`](super::Scenario::with_overrides) sets the keys that say how to read an
/// unusual file.
///
/// ```
/// use gne_robust::{Constraint, Game, Horizon, Scenario, Vehicles};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let sessions = folder.path().join("sessions.csv");
/// std::fs::write(&sessions, "name,arrival,departure,kWh\nvan,18:00,06:00,60\n").unwrap();
/// let solution = Scenario::new(Game::at_price([0.3, 0.3, 0.1, 0.2]))
///     .horizon(Horizon::in_steps_of("6h").start("12:00"))
///     .vehicles(Vehicles::from_file(sessions.to_str().unwrap()).energy("kWh").power(11.0))
///     .constraint(Constraint::on_sum().upper(8.0))
///     .solve()?;
/// // The limit lets 48 kWh through from midnight, and the rest is charged in the evening.
/// assert_eq!(solution.times(), ["12:00", "18:00", "00:00", "06:00"]);
/// assert!((solution.agents()[0].energy_cost - (48.0 * 0.1 + 12.0 * 0.3)).abs() < 1e-9);
/// # Ok::<(), gne_robust::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Vehicles(pub(super) VehicleKeys);

impl Vehicles {
    /// From a text table or a workbook.
    pub fn from_file(path: &str) -> Self {
        Self(VehicleKeys {
            file: path.into(),
            ..VehicleKeys::default()
        })
    }

    /// The column of the names.
    pub fn name(mut self, column: &str) -> Self {
        self.0.name = Some(column.into());
        self
    }

    /// The columns of the arrivals and of the departures, as times of day or timestamps.
    pub fn stay(mut self, arrival: &str, departure: &str) -> Self {
        self.0.arrival = Some(OneOrMore::One(arrival.into()));
        self.0.departure = Some(OneOrMore::One(departure.into()));
        self
    }

    /// What each is to get, in kWh.
    pub fn energy(mut self, energy: impl Into<Quantity>) -> Self {
        self.0.energy = Some(energy.into().0);
        self
    }

    /// The most that each can draw, in kW.
    pub fn power(mut self, power: impl Into<Quantity>) -> Self {
        self.0.power = Some(power.into().0);
        self
    }

    /// The column of the groups.
    pub fn group(mut self, column: &str) -> Self {
        self.0.group = Some(column.into());
        self
    }

    /// Lets energy be left undelivered, at this price for each kWh.
    pub fn shortfall(mut self, price: impl Into<Quantity>) -> Self {
        self.0.shortfall = Some(price.into().0);
        self
    }
}

/// A table with a line for each battery: `[batteries]`. Each key defaults to the column of its own name.
#[derive(Debug, Clone)]
#[must_use]
pub struct Batteries(pub(super) BatteryKeys);

impl Batteries {
    /// From a text table or a workbook.
    pub fn from_file(path: &str) -> Self {
        Self(BatteryKeys {
            file: path.into(),
            ..BatteryKeys::default()
        })
    }

    /// The column of the names.
    pub fn name(mut self, column: &str) -> Self {
        self.0.name = Some(column.into());
        self
    }

    /// The most that each can hold, in kWh.
    pub fn capacity(mut self, capacity: impl Into<Quantity>) -> Self {
        self.0.capacity = Some(capacity.into().0);
        self
    }

    /// The most that each can charge or discharge, in kW.
    pub fn power(mut self, power: impl Into<Quantity>) -> Self {
        self.0.power = Some(power.into().0);
        self
    }

    /// What each holds at the start.
    pub fn initial(mut self, charge: impl Into<Quantity>) -> Self {
        self.0.initial = Some(charge.into().0);
        self
    }

    /// The least that each holds at the end: the key `final`.
    pub fn at_the_end(mut self, charge: impl Into<Quantity>) -> Self {
        self.0.at_the_end = Some(charge.into().0);
        self
    }

    /// The share of the energy that is kept, each way.
    pub fn efficiency(mut self, share: impl Into<Quantity>) -> Self {
        self.0.efficiency = Some(share.into().0);
        self
    }

    /// The column of the groups.
    pub fn group(mut self, column: &str) -> Self {
        self.0.group = Some(column.into());
        self
    }
}
