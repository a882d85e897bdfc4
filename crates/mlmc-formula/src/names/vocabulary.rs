use super::definitions::{Definition, Progress, shown};
use super::{Definitions, Label};
use crate::{Bindings, Expr, FormulaError, Graph, Id, Place, Scope, Syntax, is_name};

type Lowered<T = Id> = Result<T, FormulaError>;

/// The names and functions that one kind of problem has of its own. With the user's [`Definitions`], which hide them, it is a [`Scope`].
pub trait Vocabulary: Sized {
    /// What tells its definitions apart.
    type Role: Clone;

    /// What the user has declared.
    fn definitions(&self) -> &Definitions<Self::Role>;

    /// The graph to lower into, and the same definitions.
    fn parts(&mut self) -> (&mut Graph, &mut Definitions<Self::Role>);

    /// Its own names and functions, of which one may be suggested for a misspelt one.
    fn built_ins(&self) -> Vec<&str>;

    /// The meaning of a `label` that is not declared, and stands at `place`. Nothing if it has none.
    ///
    /// # Errors
    ///
    /// If it cannot be used there.
    fn built_in(&mut self, label: &Label, place: &Place, bindings: &Bindings) -> Lowered<Option<Id>>;

    /// The same for a function.
    ///
    /// # Errors
    ///
    /// If its arguments are wrong.
    fn function(
        &mut self,
        _name: &str,
        _arguments: &[Expr],
        _place: &Place,
        _bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        Ok(None)
    }

    /// Lowers the `formula` that defines a label, when that is first used at a place.
    ///
    /// # Errors
    ///
    /// As [`Expr::lower`].
    fn definition(
        &mut self,
        _first_use: (&Label, &Place),
        _role: Self::Role,
        formula: &Expr,
        bindings: &Bindings,
    ) -> Lowered {
        bindings.lower(formula, self)
    }

    /// What to add to the error for a `label` that is defined in terms of itself.
    fn advice_on_circle(&self, _label: &Label) -> String {
        String::new()
    }

    /// The meaning of `label` at `place`, if it is declared.
    ///
    /// # Errors
    ///
    /// If its definition is wrong, or refers to itself.
    fn resolve(&mut self, label: &Label, place: &Place, outer: &Bindings) -> Lowered<Option<Id>> {
        let Some(entry) = self.parts().1.entries.get_mut(label) else { return Ok(None) };
        let Definition { formula, bindings, role } = match (entry.progress, &entry.definition) {
            (Progress::Known(id), _) => return Ok(Some(id)),
            (Progress::Pending, Some(definition)) => definition.clone(),
            _ => {
                let advice = self.advice_on_circle(label);
                return Err(place.error(format!("`{}` is defined in terms of itself{advice}", shown(label))));
            }
        };
        entry.progress = Progress::BeingLowered;
        let lowered = self.definition((label, place), role, &formula, &bindings.inside(outer));
        if let Some(entry) = self.parts().1.entries.get_mut(label) {
            entry.progress = lowered.as_ref().map_or(Progress::Pending, |&id| Progress::Known(id));
        }
        lowered.map(Some)
    }

    /// The label that a `name` with indices stands for.
    ///
    /// # Errors
    ///
    /// If it is no name, or an index is not a constant whole number.
    fn label(&mut self, name: &Expr, bindings: &Bindings) -> Lowered<Label> {
        let Syntax::Name(text, indices) = &name.checked()?.syntax else {
            return Err(name.place.error("a name should stand here"));
        };
        let indices = indices.iter().map(|index| bindings.index(index, self)).collect::<Lowered<_>>()?;
        Ok(Label { name: text.clone(), indices })
    }

    /// The value of `formula`.
    ///
    /// # Errors
    ///
    /// If it is not a finite constant.
    fn number(&mut self, formula: &Expr, bindings: &Bindings) -> Lowered<f64> {
        let id = bindings.lower(formula, self)?;
        let value = self.parts().0.fix(id).filter(|value| value.is_finite());
        value.ok_or_else(|| formula.place.error("this must be a finite constant"))
    }
}

impl<V: Vocabulary> Scope for V {
    fn graph(&mut self) -> &mut Graph {
        self.parts().0
    }

    fn name(
        &mut self,
        name: &str,
        indices: &[i64],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        if let Some(family) = self.parts().1.families.get_mut(name) {
            family.is_used = true;
        }
        let label = Label::new(name, indices);
        if let Some(id) = self.resolve(&label, place, bindings)? {
            return Ok(Some(id));
        }
        let built_in = self.built_in(&label, place, bindings)?;
        // Without indices it may still be a name of the language, such as `t`.
        if built_in.is_some() || indices.is_empty() {
            return Ok(built_in);
        }
        self.definitions().out_of_range(&label, place).map_or(Ok(None), Err)
    }

    fn call(
        &mut self,
        name: &str,
        arguments: &[Expr],
        place: &Place,
        bindings: &Bindings,
    ) -> Lowered<Option<Id>> {
        match self.definitions().tables.iter().find(|(own, _)| own == name) {
            Some(&(_, table)) => {
                let additions = self.definitions().additions.iter().filter(|(own, ..)| own == name);
                let additions: Vec<_> = additions.map(|&(_, table, weight)| (table, weight)).collect();
                bindings.lookup_with(table, &additions, arguments, place, self).map(Some)
            }
            None => self.function(name, arguments, place, bindings),
        }
    }

    fn known(&self) -> Vec<String> {
        let Definitions { families, tables, .. } = self.definitions();
        let declared = families.keys().chain(tables.iter().map(|(name, _)| name)).map(String::as_str);
        let mut known: Vec<_> =
            declared.filter(|name| is_name(name)).chain(self.built_ins()).map(String::from).collect();
        known.sort();
        known
    }
}
