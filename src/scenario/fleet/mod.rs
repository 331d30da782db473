//! Reads `[vehicles]` and `[batteries]`, and translates them into the general model.

mod batteries;
mod stays;
mod table;
mod translation;
mod vehicles;

pub use batteries::Battery;
pub use vehicles::{Sessions, Vehicle};

use super::Reader;
use super::horizon::Horizon;
use super::names::Names;
use crate::data::Records;
use crate::error::{Error, Result};
use jiff::tz::TimeZone;
use table::{BadLines, Member};

/// The agents: the vehicles, and then the batteries.
#[derive(Default)]
pub struct Fleet {
    pub vehicles: Vec<Vehicle>,
    pub batteries: Vec<Battery>,
    /// For each agent.
    members: Vec<Member>,
    /// The tables that the two kinds come from.
    tables: [Option<Records>; 2],
    /// Every group that the tables name, on any day. None if they have no column for it.
    pub groups: Option<Names>,
    /// The offsets in the sessions' stamps, in seconds east of UTC, unless the scenario names a clock.
    pub offsets: Vec<i32>,
}

impl Fleet {
    pub fn count(&self) -> usize {
        self.members.len()
    }

    /// The file and the line of an agent.
    pub fn source(&self, agent: usize) -> String {
        let table = &self.tables[usize::from(agent >= self.vehicles.len())];
        table
            .as_ref()
            .map_or(String::new(), |table| table.place(self.members[agent].line))
    }

    /// An agent's group. Empty if there are none.
    pub fn group(&self, agent: usize) -> &str {
        &self.members[agent].group
    }
}

impl Reader<'_> {
    /// The sessions decide the horizon too, where its keys leave the date or the clock open.
    pub(super) fn read_fleet(&self) -> Result<(Fleet, Horizon)> {
        self.refuse_keys_beside_a_fleet()?;
        let step = *self.needed(
            &self.day.days.step,
            "horizon.step",
            "the length of a step, such as \"15min\"",
        )?;
        let network = self.declared_nodes()?;
        let mut fleet = Fleet::default();
        let mut bad = BadLines::default();
        let horizon = match &self.scenario.vehicles {
            Some(keys) => self.read_vehicles(keys, step, network.as_ref(), &mut fleet, &mut bad)?,
            None => {
                let zone = self
                    .day
                    .zone
                    .as_ref()
                    .map_or(TimeZone::UTC, |named| named.1.clone());
                self.horizon_on(step, self.day.days.before, zone)?
            }
        };
        if let Some(keys) = &self.scenario.batteries {
            self.read_batteries(keys, &horizon, network.as_ref(), &mut fleet, &mut bad)?;
        }
        if let Some((key, message)) = bad.into_message() {
            return Err(Error::Key {
                key: key.into(),
                message,
            });
        }
        if let (true, Some(date)) = (horizon.has_clock_change(), horizon.date) {
            self.files.note(format!(
                "the clocks change in the day of {date}, so it has {} steps and not {}. Each step \
                 takes the price, the limits and the base load of its time of day.",
                horizon.steps(),
                horizon.usual_steps()
            ));
        }
        Ok((fleet, horizon))
    }

    fn refuse_keys_beside_a_fleet(&self) -> Result<()> {
        let (game, local) = (&self.scenario.game, &self.scenario.local);
        let has_local = local.lower.is_some()
            || local.upper.is_some()
            || local.total.is_some()
            || !local.rows.is_empty();
        let keys = [
            ("game.agents", game.agents.is_some(), "they are the agents"),
            (
                "game.dimension",
                game.dimension.is_some(),
                "horizon.step gives their entries",
            ),
            (
                "game.group",
                game.group.is_some(),
                "their own key `group` names a column",
            ),
            ("local", has_local, "their tables give their own limits"),
        ];
        for (key, is_given, reason) in keys {
            self.require(!is_given, key, || {
                format!(
                    "this key does not go with [vehicles] or [batteries], as {reason}; remove it"
                )
            })?;
        }
        Ok(())
    }
}
