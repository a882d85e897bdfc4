//! How the results of the pilot are written into a plan, and so into a checkpoint.

/// Makes a struct [`Planned`](mlmc_core::plan::Planned) as the list of these fields, which must be all of them.
macro_rules! planned_fields {
    ($name:ident { $($field:ident),+ }) => {
        impl mlmc_core::plan::Planned for $name {
            fn to_value(&self) -> mlmc_core::plan::Value {
                mlmc_core::plan::Value::List(vec![$(self.$field.to_value()),+])
            }

            fn from_value(value: &mlmc_core::plan::Value) -> Option<Self> {
                let mlmc_core::plan::Value::List(items) = value else { return None };
                let [$($field),+] = &items[..] else { return None };
                Some(Self { $($field: mlmc_core::plan::Planned::from_value($field)?),+ })
            }
        }
    };
}
pub(crate) use planned_fields;
