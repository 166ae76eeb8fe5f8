//! The values that a check compares its subject with. Loading and judging evaluate them alike.

use anyhow::{Context, Result, bail};
use serde_json::Value as Json;

use super::{Check, Data, Lookup};

pub struct Operands {
    pub equals: Option<Json>,
    pub one_of: Option<Vec<Json>>,
    pub contains: Option<Json>,
    pub length: Option<u64>,
    pub at_least: Option<Json>,
    pub at_most: Option<Json>,
}

impl Check {
    pub fn operands(&self) -> impl Iterator<Item = &Data> {
        let all = [
            &self.equals,
            &self.one_of,
            &self.contains,
            &self.length,
            &self.at_least,
            &self.at_most,
        ];
        all.into_iter().flatten()
    }

    pub fn operand_values(&self, scope: &dyn Lookup) -> Result<Operands> {
        let json = |data: &Option<Data>| data.as_ref().map(|data| data.json(scope)).transpose();
        // A header is always text, however the case spells its value.
        let like_subject = |data: &Data| match self.header {
            Some(_) => data.text(scope).map(Json::from),
            None => data.json(scope),
        };
        let choices = |data: &Data| match data.items() {
            // What is not written as a list may be a template that gives one.
            [only] if std::ptr::eq(only, data) => match data.json(scope)? {
                Json::Array(items) => Ok(items),
                _ => bail!("`one_of` needs a list"),
            },
            items => Ok(items.iter().map(like_subject).collect::<Result<_, _>>()?),
        };
        let length = |value: Json| {
            let length = value.as_u64().or_else(|| value.as_str()?.parse().ok());
            length.context("`length` needs a whole number")
        };
        let bound = |data| match json(data)? {
            bound @ (None | Some(Json::Number(_) | Json::String(_))) => Ok(bound),
            Some(other) => bail!("a bound is a number, a timestamp or a date, and not {other}"),
        };
        Ok(Operands {
            equals: self.equals.as_ref().map(like_subject).transpose()?,
            one_of: self.one_of.as_ref().map(choices).transpose()?,
            contains: self.contains.as_ref().map(like_subject).transpose()?,
            length: json(&self.length)?.map(length).transpose()?,
            at_least: bound(&self.at_least)?,
            at_most: bound(&self.at_most)?,
        })
    }
}
