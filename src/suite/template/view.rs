//! Shows JSON to expressions. Parts are converted only when they are read, which most of a long body never is.

use std::sync::Arc;

use minijinja::value::{Enumerator, Object, Serde};
use serde_json::Value as Json;

use super::Value;

/// An object in a list.
#[derive(Debug)]
struct ListItem {
    list: Arc<Json>,
    index: usize,
}

pub fn to_value(json: &Json) -> Value {
    Serde(json).into()
}

/// Makes a value of a response's body. In a list of objects, only the fields that are asked for are converted.
pub fn view(json: &Arc<Json>) -> Value {
    let item = |(index, item): (usize, &Json)| match item {
        Json::Object(_) => Value::from_object(ListItem {
            list: json.clone(),
            index,
        }),
        _ => to_value(item),
    };
    match json.as_array() {
        Some(items) => items.iter().enumerate().map(item).collect(),
        None => to_value(json),
    }
}

impl Object for ListItem {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        self.list[self.index].get(key.as_str()?).map(to_value)
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        let fields = self.list[self.index].as_object().into_iter().flatten();
        Enumerator::Values(fields.map(|(key, _)| Value::from(key)).collect())
    }
}
