//! Reads `[vehicles]`: the sessions of the planned day.

use super::Fleet;
use super::stays::Stays;
use super::table::{BadLines, Fault, Numbers, OrFault, Table};
use crate::accuracy::ROUNDING;
use crate::data::{HOUR, ReadOptions, Records, as_clock};
use crate::error::Result;
use crate::scenario::Reader;
use crate::scenario::fleet_keys::{Field, VehicleKeys};
use crate::scenario::horizon::Horizon;
use crate::scenario::names::Names;
use crate::text::{counted, listed, significant};

const SHORTFALL: &str = "\
    To plan a vehicle with less than its energy, set vehicles.shortfall to the price of each kWh that is \
    not delivered.";

#[derive(Clone, Copy)]
pub struct Vehicle {
    /// Its arrival and departure, in seconds from the day's start and within the day.
    pub stay: [f64; 2],
    pub energy: f64,
    pub power: f64,
    /// The price of energy that is not delivered. None if all must be.
    pub shortfall: Option<f64>,
}

impl Vehicle {
    /// The most that it can get.
    pub fn most_energy(&self) -> f64 {
        self.power * (self.stay[1] - self.stay[0]) / f64::from(HOUR)
    }
}

struct Columns {
    energy: Numbers,
    power: Numbers,
    shortfall: Option<Numbers>,
}

impl Columns {
    /// Also returns whether the stay was cut at the day's end.
    fn vehicle(
        &self,
        table: &Table,
        line: usize,
        stay: [f64; 2],
        horizon: &Horizon,
    ) -> OrFault<(Vehicle, bool)> {
        let end = f64::from(horizon.steps() as u32 * horizon.step);
        let is_cut = stay[1] > end;
        let price = self
            .shortfall
            .map(|prices| table.number(line, prices, "price of a shortfall"));
        let vehicle = Vehicle {
            stay: stay.map(|seconds| seconds.clamp(0.0, end)),
            energy: table.number(line, self.energy, "energy")?,
            power: table.number(line, self.power, "power")?,
            shortfall: price.transpose()?,
        };
        if vehicle.shortfall.is_some() || vehicle.energy <= (1.0 + ROUNDING) * vehicle.most_energy()
        {
            return Ok((vehicle, is_cut));
        }
        let hours = significant((vehicle.stay[1] - vehicle.stay[0]) / f64::from(HOUR), 4);
        let unit = if hours == "1" { "hour" } else { "hours" };
        let cause = format!(
            "it needs {} kWh, and {} kW for {hours} {unit}{} give only {}",
            significant(vehicle.energy, 5),
            significant(vehicle.power, 5),
            if is_cut { " until the day's end" } else { "" },
            significant(vehicle.most_energy(), 5)
        );
        Err(Fault {
            cause,
            mend: Some(SHORTFALL),
        })
    }
}

/// What takes a pass over the whole table, and serves every day that is planned from it.
pub struct Sessions {
    /// With their decimal mark settled.
    records: Records,
    stays: Stays,
    columns: Columns,
    groups: Option<Names>,
}

impl Sessions {
    fn read(reader: &Reader, table: &mut Table, keys: &VehicleKeys) -> Result<Self> {
        let stays = Stays::read(reader, table, keys)?;
        let columns = Columns {
            energy: table.numbers("energy", &keys.energy)?,
            power: table.numbers("power", &keys.power)?,
            shortfall: table.optional_numbers("shortfall", &keys.shortfall)?,
        };
        let numbers = [Some(columns.energy), Some(columns.power), columns.shortfall];
        table.settle_decimal_mark(&numbers, keys.decimal)?;
        let mut groups = None;
        if table.has_groups() {
            table.add_groups_to(groups.insert(Names::of([])));
        }
        Ok(Self {
            records: table.records.clone(),
            stays,
            columns,
            groups,
        })
    }
}

impl VehicleKeys {
    fn read_options(&self) -> ReadOptions<'_> {
        let in_header = match &self.energy {
            Some(Field::Column(header)) => Some(header.as_str()),
            Some(Field::Number(_)) => self
                .arrival
                .iter()
                .flat_map(|own| own.as_slice())
                .next()
                .map(String::as_str),
            None => Some("energy"),
        };
        ReadOptions {
            in_header,
            conditions: self.conditions.as_ref(),
            sheet: self.sheet.as_deref(),
            encoding: self.encoding.as_deref(),
            delimiter: self.delimiter,
            ..ReadOptions::default()
        }
    }
}

impl Reader<'_> {
    /// Adds the vehicles to the `fleet`, and returns the day that they arrive in.
    pub(super) fn read_vehicles(
        &self,
        keys: &VehicleKeys,
        step: u32,
        network: Option<&(String, Names)>,
        fleet: &mut Fleet,
        bad: &mut BadLines,
    ) -> Result<Horizon> {
        let mut table = Table::read(
            self,
            "vehicles",
            &keys.file,
            keys.read_options(),
            [&keys.name, &keys.group],
        )?;
        let zone = self.day.zone.as_ref().map(|named| &named.0);
        let way = serde_json::json!([keys, self.day.days.start, zone]).to_string();
        let sessions = self
            .files
            .sessions(way, || Sessions::read(self, &mut table, keys))?;
        let Sessions { stays, columns, .. } = &*sessions;
        table.records = sessions.records.clone();
        let horizon = stays.horizon(self, &table, step)?;

        let mut cut = Vec::new();
        for line in stays.lines_on(horizon.date) {
            let stay = stays.stay(line, &horizon);
            let vehicle = stay.and_then(|stay| columns.vehicle(&table, line, stay, &horizon));
            match (vehicle, table.member(line, network)) {
                (Ok((vehicle, is_cut)), Ok(member)) => {
                    cut.extend(is_cut.then_some(line));
                    fleet.vehicles.push(vehicle);
                    fleet.members.push(member);
                }
                (vehicle, member) => bad.add(
                    &table,
                    line,
                    vehicle.err().into_iter().chain(member.err()).collect(),
                ),
            }
        }

        fleet.offsets.clone_from(&stays.offsets);
        fleet.groups.clone_from(&sessions.groups);
        if bad.is_empty() {
            self.note_on_sessions(&table, &horizon, fleet, &cut);
        }
        fleet.tables[0] = Some(table.records);
        Ok(horizon)
    }

    /// `cut` are the lines whose departure is past the day's end.
    fn note_on_sessions(&self, table: &Table, horizon: &Horizon, fleet: &Fleet, cut: &[usize]) {
        let file = table.records.name();
        if !cut.is_empty() {
            self.files.note(format!(
                "{file}: {} past the day's end at {}, and must charge by then: {}. Another \
                 horizon.start may hold the whole of each stay.",
                counted(cut.len(), "vehicle") + if cut.len() == 1 { " stays" } else { " stay" },
                as_clock(horizon.start),
                listed(cut.iter().map(|&line| table.called(line)), 6)
            ));
        }
        if let (true, Some(date)) = (fleet.vehicles.is_empty(), horizon.date) {
            self.files.note(format!(
                "{file}: no session arrives in the day of {date}, so the plan has no vehicle."
            ));
        }
        if fleet.offsets == [0] {
            self.files.note(format!(
                "{file}: its stamps are in UTC, so the plan is on that clock. Name the local one with \
                 horizon.timezone, or write \"UTC\" there."
            ));
        }
    }
}
