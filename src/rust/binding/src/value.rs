//! The answer to a task, as plain Rust data. It becomes an R object only once the task is over.

use extendr_api::prelude::Robj;

use crate::guard;

/// What R can be given.
#[derive(Clone)]
pub enum Value {
    Null,
    Logicals(Vec<bool>),
    Integers(Vec<i32>),
    Doubles(Vec<f64>),
    Strings(Vec<String>),
    List(Vec<Value>),
    Named(Vec<(&'static str, Value)>),
    /// A vector that R has allocated already, since it is too large to copy.
    Object(Robj),
}

/// A named list, written as in R.
macro_rules! list {
    ($($name:ident = $value:expr),* $(,)?) => {
        $crate::value::Value::Named(vec![$((stringify!($name), $crate::value::Value::from($value))),*])
    };
}
pub(crate) use list;

impl Value {
    /// A list without names.
    pub fn from_values<T: Into<Self>>(values: impl IntoIterator<Item = T>) -> Self {
        Self::List(values.into_iter().map(Into::into).collect())
    }

    /// One named list followed by another.
    pub fn followed_by(self, more: Self) -> Self {
        let (Self::Named(mut fields), Self::Named(more)) = (self, more) else {
            panic!("only named lists are joined");
        };
        fields.extend(more);
        Self::Named(fields)
    }

    /// The R object.
    pub fn into_object(self) -> Robj {
        match self {
            Self::Null => ().into(),
            Self::Logicals(values) => guard::logicals(&values),
            Self::Integers(values) => guard::integers(&values),
            Self::Doubles(values) => guard::doubles(&values),
            Self::Strings(values) => guard::strings(&values),
            Self::List(items) => guard::list(items.into_iter().map(Self::into_object)),
            Self::Named(fields) => {
                let (names, items): (Vec<&str>, Vec<Self>) = fields.into_iter().unzip();
                let list = Self::List(items).into_object();
                guard::set_attribute(&list, "names", &guard::strings(&names));
                list
            }
            Self::Object(object) => object,
        }
    }
}

/// One entry, or a vector of them, is an R vector.
macro_rules! vectors {
    ($($entry:ty => $variant:ident),*) => {$(
        impl From<Vec<$entry>> for Value {
            fn from(entries: Vec<$entry>) -> Self {
                Self::$variant(entries)
            }
        }

        impl From<$entry> for Value {
            fn from(entry: $entry) -> Self {
                Self::$variant(vec![entry])
            }
        }
    )*};
}
vectors!(bool => Logicals, i32 => Integers, f64 => Doubles, String => Strings);

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Vec<&str>> for Value {
    fn from(texts: Vec<&str>) -> Self {
        Self::Strings(texts.into_iter().map(str::to_owned).collect())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
