//! What a rule for one firm can name in its signature, and how that is found in the world's tables.

use std::ops::Deref;
use std::ptr;

use bevy_ecs::component::{ComponentId, Mutable};
use bevy_ecs::prelude::*;
use bevy_ecs::storage::Table;

use crate::daily::prefetch;

/// A resource, which a rule for one firm can read but not change.
pub(in crate::daily) struct Shared<'a, R>(pub &'a R);

impl<R> Deref for Shared<'_, R> {
    type Target = R;

    #[inline]
    fn deref(&self) -> &R {
        self.0
    }
}

/// `&C`, `&mut C`, an `Option` of either, or a [`Shared`] resource.
pub(in crate::daily) trait Part {
    type Of: Component;
    type Item<'a>;

    /// The place of a table's first value, or `None` if the rule is not for that table's firms.
    fn locate(_: &World, table: &Table, id: ComponentId) -> Option<*mut Self::Of> {
        // SAFETY: `id` was registered for `Self::Of`.
        let column = unsafe { table.get_data_slice_for::<Self::Of>(id) }?;
        Some(std::cell::UnsafeCell::raw_get(column.as_ptr()))
    }

    /// Asks for a row a little before it is needed. It need not exist.
    #[inline(always)]
    fn fetch(first: *mut Self::Of, row: usize) {
        // Several smaller ones share a line of the cache, and the processor sees those coming.
        if size_of::<Self::Of>() >= 24 {
            prefetch::item(first.wrapping_add(row));
        }
    }

    /// # Safety
    ///
    /// `first` is from `locate`, the table has this row, and nothing else uses it during `'a`.
    unsafe fn at<'a>(first: *mut Self::Of, row: usize) -> Self::Item<'a>;
}

impl<C: Component> Part for &C {
    type Of = C;
    type Item<'a> = &'a C;

    #[inline]
    unsafe fn at<'a>(first: *mut C, row: usize) -> &'a C {
        // SAFETY: the caller's promise.
        unsafe { &*first.add(row) }
    }
}

impl<C: Component<Mutability = Mutable>> Part for &mut C {
    type Of = C;
    type Item<'a> = &'a mut C;

    #[inline]
    unsafe fn at<'a>(first: *mut C, row: usize) -> &'a mut C {
        // SAFETY: the caller's promise.
        unsafe { &mut *first.add(row) }
    }
}

impl<P: Part> Part for Option<P> {
    type Of = P::Of;
    type Item<'a> = Option<P::Item<'a>>;

    fn fetch(_: *mut P::Of, _: usize) {}

    fn locate(world: &World, table: &Table, id: ComponentId) -> Option<*mut P::Of> {
        Some(P::locate(world, table, id).unwrap_or(ptr::null_mut()))
    }

    #[inline]
    unsafe fn at<'a>(first: *mut P::Of, row: usize) -> Self::Item<'a> {
        // SAFETY: the caller's promise.
        (!first.is_null()).then(|| unsafe { P::at(first, row) })
    }
}

impl<R: Resource> Part for Shared<'_, R> {
    type Of = R;
    type Item<'a> = Shared<'a, R>;

    fn fetch(_: *mut R, _: usize) {}

    fn locate(world: &World, _: &Table, id: ComponentId) -> Option<*mut R> {
        Some(
            world
                .get_resource_by_id(id)?
                .as_ptr()
                .cast::<R>()
                .cast_mut(),
        )
    }

    #[inline]
    unsafe fn at<'a>(first: *mut R, _: usize) -> Shared<'a, R> {
        // SAFETY: no rule for one firm can change a resource.
        Shared(unsafe { &*first })
    }
}

/// The most parts in a tuple.
pub(super) const MOST: usize = 10;

/// A tuple of parts.
pub(in crate::daily) trait Parts {
    type Located: Copy;
    type Items<'a>;

    fn register(world: &mut World) -> Vec<ComponentId>;

    /// `ids` are from `register`.
    fn locate(world: &World, table: &Table, ids: &[ComponentId]) -> Option<Self::Located>;

    fn erase(located: Self::Located) -> [*mut (); MOST];

    fn restore(erased: &[*mut (); MOST]) -> Self::Located;

    fn fetch(located: Self::Located, row: usize);

    /// # Safety
    ///
    /// As for [`Part::at`], and no two of the parts are of one component.
    unsafe fn at<'a>(located: Self::Located, row: usize) -> Self::Items<'a>;
}

/// A function of a firm's books and some [`Parts`].
pub(in crate::daily) trait Work<P: Parts>: Send + Sync + 'static {
    fn apply(&self, books: &mut crate::daily::Books, parts: P::Items<'_>);
}

macro_rules! tuples {
    () => { tuples!(@one); };
    ($first:ident $($rest:ident)*) => {
        tuples!(@one $first $($rest)*);
        tuples!($($rest)*);
    };
    (@one $($part:ident)*) => {
        #[allow(non_snake_case, unused, clippy::unused_unit, reason = "it is for any tuple")]
        impl<$($part: Part),*> Parts for ($($part,)*) {
            type Located = ($(*mut $part::Of,)*);
            type Items<'a> = ($($part::Item<'a>,)*);

            fn register(world: &mut World) -> Vec<ComponentId> {
                vec![$(world.register_component::<$part::Of>()),*]
            }

            fn locate(world: &World, table: &Table, ids: &[ComponentId]) -> Option<Self::Located> {
                let mut ids = ids.iter();
                Some(($($part::locate(world, table, *ids.next()?)?,)*))
            }

            fn erase(($($part,)*): Self::Located) -> [*mut (); MOST] {
                let places: &[*mut ()] = &[$($part.cast()),*];
                std::array::from_fn(|index| places.get(index).copied().unwrap_or(ptr::null_mut()))
            }

            #[inline]
            fn restore(erased: &[*mut (); MOST]) -> Self::Located {
                let [$($part,)* ..] = *erased;
                ($($part.cast(),)*)
            }

            #[inline(always)]
            fn fetch(($($part,)*): Self::Located, row: usize) {
                $(<$part as Part>::fetch($part, row);)*
            }

            #[inline]
            unsafe fn at<'a>(($($part,)*): Self::Located, row: usize) -> Self::Items<'a> {
                // SAFETY: the caller's promise.
                unsafe { ($(<$part as Part>::at($part, row),)*) }
            }
        }

        // The first bound names the parts, and the second lets them be of any lifetime.
        #[allow(non_snake_case, unused, clippy::unused_unit, reason = "it is for any tuple")]
        impl<Function, $($part: Part),*> Work<($($part,)*)> for Function
        where
            Function: Fn(&mut crate::daily::Books, $($part),*)
                + Fn(&mut crate::daily::Books, $($part::Item<'_>),*)
                + Send
                + Sync
                + 'static,
        {
            #[inline]
            fn apply(&self, books: &mut crate::daily::Books, ($($part,)*): ($($part::Item<'_>,)*)) {
                // Passing the function on makes the compiler choose the second bound.
                #[inline(always)]
                fn call<$($part),*>(
                    work: &impl Fn(&mut crate::daily::Books, $($part),*),
                    books: &mut crate::daily::Books,
                    ($($part,)*): ($($part,)*),
                ) {
                    (*work)(books, $($part),*);
                }
                call(self, books, ($($part,)*));
            }
        }
    };
}

tuples!(A B C D E F G H I J);
