//! Keywords to the library's options. A keyword that is absent or `None` keeps the library's
//! default, so the defaults are those of the tools.

use std::path::PathBuf;
use std::str::FromStr;

use bim::{
    Comparison, Costs, EvalOptions, Groups, LearnOptions, ReadOptions, SolveOptions, Target,
    UserList, ValueFile,
};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::duration::parse_duration;
use crate::errors::{option_error, raise};
use crate::table::Table;

pub struct Keywords<'a, 'py>(pub &'a Bound<'py, PyDict>);

/// Costs or benefits, as `bim._values` hands them over. The strings name them in messages.
#[derive(FromPyObject)]
enum Values<'py> {
    ById(String, Vec<String>, PyReadonlyArray1<'py, f64>),
    ByNode(String, PyReadonlyArray1<'py, f64>),
    Table(String, Table<'py>),
    File(PathBuf),
}

/// Some users, as `bim._lists` hands them over: their name and ids, or a path.
#[derive(FromPyObject)]
enum Users {
    Ids(String, Vec<String>),
    File(PathBuf),
}

/// Groups, as `bim._groups` hands them over.
#[derive(FromPyObject)]
enum Members<'py> {
    Pairs(String, Vec<String>, Vec<String>),
    Table(String, Table<'py>),
    File(PathBuf),
}

/// A rule's name in a tuple of its own, or some users.
#[derive(FromPyObject)]
enum Compared {
    Rule((String,)),
    List(Users),
}

fn list_of(users: Users, ignore_unknown: bool) -> UserList {
    let mut list = match users {
        Users::Ids(name, ids) => UserList::from_ids(&name, ids),
        Users::File(path) => UserList::new(path),
    };
    list.ignore_unknown = ignore_unknown;
    list
}

impl<'py> Keywords<'_, 'py> {
    /// The value of `name`. An error names the keyword.
    pub fn get<T: FromPyObjectOwned<'py>>(&self, name: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(name)?.filter(|value| !value.is_none()) else {
            return Ok(None);
        };
        value.extract::<T>().map(Some).map_err(|cause| {
            let cause: PyErr = cause.into();
            let message = format!("{name} cannot be {value:?}: {}", cause.value(value.py()));
            match cause.is_instance_of::<PyTypeError>(value.py()) {
                true => PyTypeError::new_err(message),
                false => option_error(&message),
            }
        })
    }

    pub fn switch(&self, name: &str) -> PyResult<bool> {
        Ok(self.get(name)?.unwrap_or(false))
    }

    /// Text that `parse` reads, as it does on the command line.
    pub fn parsed<T>(
        &self,
        name: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> PyResult<Option<T>> {
        let read = |text: String| {
            parse(&text)
                .map_err(|cause| option_error(&format!("{name} cannot be {text:?}: {cause}")))
        };
        self.get(name)?.map(read).transpose()
    }

    /// One of a few names. The library's error lists them.
    fn choice<T: FromStr<Err = bim::Error>>(&self, name: &str) -> PyResult<Option<T>> {
        let text: Option<String> = self.get(name)?;
        text.map(|text| text.parse().map_err(raise)).transpose()
    }

    /// Text in a form of the library's own, whose error does not name the keyword.
    fn written<T: FromStr<Err = bim::Error>>(&self, name: &str) -> PyResult<Option<T>> {
        self.parsed(name, |text| {
            text.parse().map_err(|error: bim::Error| error.to_string())
        })
    }

    fn costs(&self) -> PyResult<Option<Costs>> {
        match self.values("cost")? {
            Some(values) => Ok(Some(Costs::File(values))),
            None => self.choice("cost_model"),
        }
    }

    /// Sets the lists of users that a question names.
    fn users(&self, options: &mut SolveOptions) -> PyResult<()> {
        let ignore_unknown = self.switch("ignore_unknown")?;
        let list = |users| list_of(users, ignore_unknown);
        options.signed = self.get("signed")?.map(list);
        options.exclude = self.get("exclude")?.map(list);
        for compared in self.get::<Vec<_>>("compare")?.unwrap_or_default() {
            options.compare.push(match compared {
                Compared::Rule((name,)) => Comparison::named(name),
                Compared::List(users) => Comparison::List(list(users)),
            });
        }
        Ok(())
    }

    fn groups(&self) -> PyResult<Option<Groups>> {
        let column = self.get("group_column")?;
        let mut groups = match self.get("groups")? {
            None if column.is_some() => return Err(option_error("group_column needs groups")),
            None => return Ok(None),
            Some(Members::Pairs(label, ids, names)) => {
                Groups::from_pairs(&label, ids.into_iter().zip(names))
            }
            Some(Members::Table(label, table)) => Groups::__from_frame(&label, &table.frame()?),
            Some(Members::File(path)) => Groups::new(path),
        };
        groups.ignore_unknown = self.switch("ignore_unknown")?;
        groups.column = column;
        Ok(Some(groups))
    }

    /// `kind` is "cost" or "benefit".
    fn values(&self, kind: &str) -> PyResult<Option<ValueFile>> {
        let name = &format!("{kind}s");
        let [default_name, column_name] = [format!("default_{kind}"), format!("{kind}_column")];
        let (default, column) = (self.get(&default_name)?, self.get(&column_name)?);
        let mut file = match self.get(name)? {
            None if default.is_some() => {
                return Err(option_error(&format!("{default_name} needs {name}")));
            }
            None if column.is_some() => {
                return Err(option_error(&format!("{column_name} needs {name}")));
            }
            None => return Ok(None),
            Some(Values::Table(label, table)) => {
                ValueFile::__from_frame(&label, &table.frame()?, default)
            }
            Some(Values::File(path)) => ValueFile::new(path, default),
            Some(Values::ByNode(label, values)) => {
                ValueFile::__by_node(&label, values.as_array().to_vec())
            }
            Some(Values::ById(label, ids, values)) => {
                let values = values.as_array();
                ValueFile::from_pairs(&label, ids.into_iter().zip(values.iter().copied()), default)
            }
        };
        file.ignore_unknown = self.switch("ignore_unknown")?;
        file.column = column;
        Ok(Some(file))
    }

    pub fn read_options(&self) -> PyResult<ReadOptions> {
        let mut options = ReadOptions::default();
        options.undirected = self.switch("undirected")?;
        options.reverse = self.switch("reverse")?;
        options.weights = self.get("weights")?;
        options.normalize = self.switch("normalize")?;
        options.header = self.choice("header")?.unwrap_or_default();
        options.format = self.choice("format")?.unwrap_or_default();
        options.source = self.get("source")?;
        options.target = self.get("target")?;
        options.member = self.get("member")?;
        options.filters = self.get("where")?.unwrap_or_default();
        options.nodes = self.get("nodes")?;
        options.skip_missing = self.switch("skip_missing")?;
        options.skip_negative = self.switch("skip_negative")?;
        Ok(options)
    }

    pub fn learn_options(&self) -> PyResult<LearnOptions> {
        let mut options = LearnOptions::default();
        options.user = self.get("user")?;
        options.item = self.get("item")?;
        options.time = self.get("time")?;
        options.dates = self.choice("dates")?;
        options.window = self.parsed("window", parse_duration)?;
        options.filters = self.get("where")?.unwrap_or_default();
        options.skip_missing = self.switch("skip_missing")?;
        Ok(options)
    }

    pub fn solve_options(&self) -> PyResult<SolveOptions> {
        let mut options = SolveOptions::default();
        options.budgets = self.get("budget")?.unwrap_or_default();
        options.max_seeds = self.get("k")?.unwrap_or_default();
        options.reach = self.written("reach")?;
        self.users(&mut options)?;
        options.floor = self.written("floor")?;
        options.groups = self.groups()?;
        options.range = self.switch("range")?;
        options.goal = self.get("goal")?;
        options.reached = self.switch("reached")?;
        options.sensitivity = self.switch("sensitivity")?;
        options.costs = self.costs()?.unwrap_or_default();
        options.benefits = self.values("benefit")?;
        match (
            self.get("name_column")?,
            &mut options.costs,
            &mut options.benefits,
        ) {
            (None, ..) => {}
            (name, Costs::File(file), _) | (name, _, Some(file)) => file.name_column = name,
            _ => return Err(option_error("name_column needs costs or benefits")),
        }
        options.model = self.choice("model")?.unwrap_or_default();
        options.probability = self.written("prob")?;
        options.prob_scale = self.get("prob_scale")?;
        options.steps = self.get("steps")?;
        options.algorithm = self.choice("algorithm")?.unwrap_or_default();
        options.bound = self.choice("bound")?;
        let ratio = self.get("ratio")?.map(Target::Ratio);
        let epsilon = self.get("epsilon")?.map(Target::Epsilon);
        let samples = self.get("samples")?.map(Target::Samples);
        options.target = ratio.or(epsilon).or(samples).unwrap_or(options.target);
        options.delta = self.get("delta")?;
        options.xi = self.get("xi")?.unwrap_or(options.xi);
        options.seed = self.get("seed")?.unwrap_or(options.seed);
        options.checkpoint = self.get("checkpoint")?;
        Ok(options)
    }

    pub fn eval_options(&self) -> PyResult<EvalOptions> {
        let mut options = EvalOptions::default();
        options.model = self.choice("model")?.unwrap_or_default();
        options.probability = self.written("prob")?;
        options.prob_scale = self.get("prob_scale")?;
        options.steps = self.get("steps")?;
        options.benefits = self.values("benefit")?;
        options.costs = self.costs()?;
        options.signed = self.get("signed")?.map(|users| list_of(users, false));
        options.groups = self.groups()?;
        options.range = self.switch("range")?;
        options.goal = self.get("goal")?;
        options.reached = self.switch("reached")?;
        options.observed = self.get("observed")?;
        options.runs = self.get("runs")?;
        options.precision = self.get("precision")?;
        options.seed = self.get("seed")?.unwrap_or(options.seed);
        Ok(options)
    }
}
