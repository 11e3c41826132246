mod staging;
mod tables;
