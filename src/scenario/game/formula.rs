//! Reads a formula game, and takes up a game that is given in code.

use super::texts::Texts;
use crate::error::{Error, Result};
use crate::model::formula::{Formulas, Graph, MOST_OPERATIONS, Mistake, Names, NodeId, Undefined};
use crate::model::{
    CouplingRow, Equalities, Game, Layout, LocalSets, ProbedBox, PseudoGradient, Smooth,
    WithoutJacobian, WrongRow,
};
use crate::scenario::schema::PlayerKeys;
use crate::scenario::spec::Spec;
use crate::scenario::{Reader, limits};
use crate::text::{listed, short};
use std::sync::Arc;

impl Reader<'_> {
    fn formula_players(&self) -> Result<&[PlayerKeys]> {
        let players = self
            .scenario
            .game
            .players
            .as_deref()
            .filter(|players| !players.is_empty());
        self.needed(
            &players,
            "game.players",
            "a [[game.players]] table for each player",
        )
        .copied()
    }

    pub(super) fn formula_layout(&self) -> Result<(Layout, Vec<String>)> {
        let mut variables = Vec::<String>::new();
        let mut sizes = Vec::new();
        for (number, player) in (1..).zip(self.formula_players()?) {
            let key = format!("game.players[{number}].variables");
            let own = player.variables.as_ref().filter(|own| !own.is_empty());
            let own = *self.needed(&own, &key, "the names of the player's own entries")?;
            self.require(variables.len() + own.len() <= limits::FORMULA_VARIABLES, &key, || {
                format!(
                    "a formula game has a limit of {} variables; use an aggregative or quadratic \
                     game",
                    limits::FORMULA_VARIABLES
                )
            })?;
            for name in own {
                self.require_free_name(&key, name, variables.contains(name))?;
                variables.push(name.clone());
            }
            sizes.push(own.len());
        }
        Ok((self.named(&sizes), variables))
    }

    pub(super) fn formula(
        &self,
        layout: Layout,
        variables: &[String],
        coupling: &[CouplingRow],
    ) -> Result<Game> {
        let local = self.local(layout)?;
        let (mut texts, definitions) = Texts::new(self)?;
        let mut graph = Graph::default();
        let mut names = self.variables_and_parameters(&mut graph, variables)?;
        self.require_free_definitions(&definitions, &names)?;
        definitions
            .add_to(&mut graph, &mut names)
            .map_err(|mistake| texts.wrong(mistake))?;
        let costs = self.formula_costs(&mut graph, &names, &mut texts)?;
        let formulas =
            Formulas::new(graph, costs, &local.layout).ok_or_else(|| self.too_many_operations())?;

        let probed = ProbedBox::new(&formulas, &local, coupling);
        if let Some((undefined, used)) = formulas.undefined_inside(&local, &probed) {
            return Err(texts.wrong(undefined_cost(&undefined, &used, variables)));
        }
        let formulas = Arc::new(formulas);
        let equalities = Equalities::of(&local, coupling);
        let mut costs = self.smooth(formulas.clone(), &local, &probed, &equalities)?;
        costs.formulas = Some(formulas);
        Ok(Game::of_smooth(
            costs,
            local,
            equalities,
            &probed,
            &self.deadline,
        ))
    }

    fn variables_and_parameters(&self, graph: &mut Graph, variables: &[String]) -> Result<Names> {
        let nodes = (0..variables.len()).map(|index| graph.variable(index));
        let mut names: Names = variables.iter().cloned().zip(nodes).collect();
        for (name, spec) in self.scenario.game.parameters.iter().flatten() {
            let key = format!("game.parameters.{name}");
            self.require_free_name("game.parameters", name, names.contains_key(name))?;
            match spec {
                Spec::Number(value) if value.is_finite() => {
                    names.insert(name.clone(), graph.number(*value))
                }
                _ => {
                    return Err(self.wrong(
                        &key,
                        "in a formula game this is one finite number; give one",
                    ));
                }
            };
        }
        Ok(names)
    }

    /// A player's own parameter hides one of the game's.
    fn formula_costs<'t>(
        &'t self,
        graph: &mut Graph,
        names: &Names,
        texts: &mut Texts<'t>,
    ) -> Result<Vec<NodeId>> {
        let shared = self.scenario.game.parameters.as_ref();
        let mut costs = Vec::new();
        for (number, player) in (1..).zip(self.formula_players()?) {
            let key = format!("game.players[{number}]");
            let mut own = Names::new();
            for (name, &value) in player.parameters.iter().flatten() {
                let is_shared = shared.is_some_and(|shared| shared.contains_key(name));
                let is_taken = names.contains_key(name) && !is_shared;
                self.require_free_name(&format!("{key}.parameters"), name, is_taken)?;
                own.insert(name.clone(), graph.number(value));
            }
            let key = format!("{key}.cost");
            let text = self.needed(&player.cost, &key, "the player's cost as an expression")?;
            let number = texts.push(key, text);
            costs.push(
                graph
                    .parse(text, number, &[&own, names])
                    .map_err(|mistake| texts.wrong(mistake))?,
            );
        }
        Ok(costs)
    }

    fn too_many_operations(&self) -> Error {
        let cause = format!(
            "the costs and their gradients take more than the limit of {MOST_OPERATIONS} \
             operations; use an aggregative or quadratic game"
        );
        self.wrong("game.players", cause)
    }

    pub(super) fn custom(
        &self,
        field: Arc<dyn PseudoGradient>,
        layout: Layout,
        coupling: &[CouplingRow],
    ) -> Result<Game> {
        let local = self.local(layout)?;
        let probed = ProbedBox::new(&*field, &local, coupling);
        let wrong_row = WrongRow::find(&*field, &local, &probed, &self.deadline);
        let field = match wrong_row {
            Some(_) => Arc::new(WithoutJacobian(field)),
            None => field,
        };
        let equalities = Equalities::of(&local, coupling);
        let mut costs = self.smooth(field, &local, &probed, &equalities)?;
        costs.wrong_row = wrong_row;
        Ok(Game::of_smooth(
            costs,
            local,
            equalities,
            &probed,
            &self.deadline,
        ))
    }

    fn smooth(
        &self,
        field: Arc<dyn PseudoGradient>,
        local: &LocalSets,
        probed: &ProbedBox,
        equalities: &Equalities,
    ) -> Result<Smooth> {
        Smooth::new(field, local, probed, equalities, &self.deadline).map_err(|point| {
            let cause = format!(
                "the pseudo-gradient is not finite at x = ({}); narrow the local bounds to where \
                 the costs are defined",
                listed(point.iter().map(|&entry| short(entry)), 8)
            );
            self.wrong("game", cause)
        })
    }
}

fn undefined_cost(undefined: &Undefined, used: &[usize], variables: &[String]) -> Mistake {
    let value = |&j: &usize| format!("{} = {}", variables[j], short(undefined.point[j]));
    Mistake {
        place: undefined.place,
        cause: format!(
            "the cost is undefined at {}: {}; set local.lower and local.upper so that it is \
             defined between them, or change the cost",
            listed(used.iter().map(value), 8),
            undefined.cause
        ),
    }
}
